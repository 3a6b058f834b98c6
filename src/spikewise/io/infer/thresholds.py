"""Every number by which a guess about a file is made, with the files that it tells apart.

Times are in the unit under trial, which is seconds. Hard limits on size are in `io.limits`.
"""

HOUR, DAY = 3600.0, 86400.0

# ---- Are these times seconds, or a finer unit taken for seconds?
# A million spikes settle any of these questions; more would only take longer.
SAMPLED_SPIKES, SAMPLED_UNITS = 1_000_000, 5000
# With fewer intervals, their median and their share of short ones are left to chance.
FEWEST_INTERVALS = 30
# Read as ms this would be a tenth of a second, which is no recording: so it is seconds.
SURELY_SECONDS_BELOW = 100.0
# A clock of seconds since 1970 reads between these from 2001 to 2096.
CALENDAR_CLOCK = (1e9, 4e9)
# Chronic recordings last days, but 20 minutes in ms would last longer than this.
LONGEST_RECORDING = 14 * DAY
# A real unit's median interval is seldom above this; in ms, it always is.
SLOW_INTERVAL = 1.0
# Toy data in whole seconds is shorter than this; one second of whole ms is not.
LONGEST_IN_WHOLE_SECONDS = 1000.0
# Even a slow neuron often fires twice within a second, and none does within a millisecond. So a
# median interval above the first figure is doubted, and above the second refused, unless enough
# intervals are under a second: a quarter of 1 / sqrt(median) to lift the doubt, and the share below
# to lift the refusal.
DOUBTFUL_INTERVAL, REFUSED_INTERVAL = 5.0, 10.0
SHORT_SHARE_FACTOR, LEAST_SHORT_SHARE = 0.25, 0.025
# No neuron's median interval is below its refractory period, so the unit given was too fine.
REFRACTORY_PERIOD, FEWEST_INTERVALS_TO_OBJECT = 5e-4, 100

# ---- Was the silence before the first spike, or after the last, recorded?
# Sparser recordings have long silences by chance.
DENSE_SPIKES, SHORTEST_DENSE_SPAN = 100, 1e-3
# Pauses are measured in this many bins; a silence this many times the longest is abrupt.
PAUSE_BINS, ABRUPT_SILENCE = 500, 5
# A silence below this share of the time with spikes lowers rates by under a fifth, and passes.
HARMLESS_SILENCE = 0.25
# A first spike this late, and this many times later than the spikes last, is on a calendar's clock.
FAR_CLOCK, FAR_CLOCK_RATIO = 1e6, 10
# A late start is rounded down to a whole second where that adds under a tenth to the span.
ROUNDED_SPAN = 10.0
# A last trial or epoch may outlast the last spike by this factor; a later one is on another clock.
EPOCH_OVERHANG = 1.1

# ---- When were the units observed?
# Up to this share of a unit's spikes outside its stated time, or this many, are strays.
STRAY_SHARE, STRAY_SPIKES = 0.05, 10
# Sorters place spikes a waveform beyond the ends of a signal, and a slow one ends a sample early.
PERIOD_SLACK = 0.1
# Time stamps jitter by less than this time, or this many samples; a longer step is a pause.
SHORTEST_PAUSE, PAUSE_SAMPLES = 0.01, 5
# This quantile of the intervals between all spikes is a long one, yet not a gap in the recording.
LONG_INTERVAL = 0.99
# Time in which this many spikes are due is not silent by chance.
DUE_SPIKES = 100
# Spikes kept about trials reach at most this share into a gap from each side. Between them, even
# neurons that answer only to a stimulus keep more than the second share of their rate.
TRIAL_MARGIN, SILENT_SHARE = 0.4, 0.02

# ---- Do times start again in each trial?
# Trials on one clock overlap at most at their ends; those on their own lie over each other.
OVERLAPPING_SHARE, OVERLAPPING_COVER = 0.5, 1.2
# In time order, the trial then changes about as often as if labels were shuffled. Conditions that
# take turns in blocks change far less often than this share of that.
INTERLEAVED_SHARE = 0.1

# ---- Which numbers are spike times, and which unit ids?
# Beyond this many rows, even spacing is a time axis and all-different ids are row numbers.
CHANCE_ROWS = 50
# In a file with other variables, a shorter even vector is already taken for their time axis.
CHANCE_STEPS = 20
# A time and an id for each spike are equally many, but for this share of damaged rows.
DAMAGED_SHARE = 0.01
# Of two columns of whole numbers, the times have at least this many times more distinct values.
DISTINCT_RATIO = 2
# Units seldom fire equally often, once they have this many spikes.
EQUAL_TRAIN_LENGTH = 10
# A table this narrow with a column such as 'onset' lists events, not a unit in each column.
EVENT_WORD_COLUMNS = 4
# The same, for what a batch takes: by a column named as a time, or by the file's name alone.
EVENT_TABLE_COLUMNS, SIDE_TABLE_COLUMNS = 7, 3

# ---- Do the scalars beside the spikes describe their clock?
# A lower 'fs' is that of a field potential or a camera.
LOWEST_SAMPLE_RATE = 1000.0
# Whole-number times are samples if the last then falls this near to the stated duration.
CONFIRMED_DURATION = (0.9, 1.1)
# A stated end further from the last spike than this is in another unit.
SAME_CLOCK = (0.1, 10.0)

# ---- Are events on the clock of the spikes?
# Events may cover a longer session than the recording does, but hardly five times as long.
FEWEST_EVENTS_INSIDE = 0.2
# Seconds taken for ms put every event within this fraction of the recording.
UNIT_MISTAKE = 1000
