"""The papers that the methods paragraph may cite."""

_REFERENCES = {
    "Bakkum et al. 2014": "Parameters for burst detection. Front Comput Neurosci 7:193.",
    "Beggs and Plenz 2003": "Neuronal avalanches in neocortical circuits. J Neurosci 23:11167.",
    "Benjamini and Hochberg 1995": "Controlling the false discovery rate: a practical and powerful "
    "approach to multiple testing. J R Stat Soc B 57:289.",
    "Besag and Clifford 1991": "Sequential Monte Carlo p-values. Biometrika 78:301.",
    "Clauset et al. 2009": "Power-law distributions in empirical data. SIAM Rev 51:661.",
    "Cotterill et al. 2016": "A comparison of computational methods for detecting bursts in "
    "neuronal spike trains and their application to human stem cell-derived neuronal networks. "
    "J Neurophysiol 116:306.",
    "Cutts and Eglen 2014": "Detecting pairwise correlations in spike trains: an objective "
    "comparison of methods and application to the study of retinal waves. J Neurosci 34:14288.",
    "Kobayashi et al. 2019": "Reconstructing neuronal circuitry from parallel spike trains. "
    "Nat Commun 10:4468.",
    "Legendy and Salcman 1985": "Bursts and recurrences of bursts in the spike trains of "
    "spontaneously active striate cortex neurons. J Neurophysiol 53:926.",
    "Pasquale et al. 2010": "A self-adapting approach for the detection of bursts and network "
    "bursts in neuronal cultures. J Comput Neurosci 29:213.",
    "Rao and Scott 1992": "A simple method for the analysis of clustered binary data. "
    "Biometrics 48:577.",
    "Stark and Abeles 2009": "Unbiased estimation of precise temporal correlations between spike "
    "trains. J Neurosci Methods 179:90.",
    "Wilting and Priesemann 2018": "Inferring collective dynamical states from widely unobserved "
    "systems. Nat Commun 9:2325.",
}


def cited_in(text: str) -> list[str]:
    """The references that a text names."""
    return [f"{name}. {paper}" for name, paper in _REFERENCES.items() if name in text]
