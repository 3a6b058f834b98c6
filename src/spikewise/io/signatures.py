"""What a file's first bytes say that it is, and the refusal of what is plainly no table."""

import zipfile
from pathlib import Path

from ..core.errors import ReadError
from .request import NotSpikesError, Request

HDF5, PARQUET, NUMPY = b"\x89HDF\r\n\x1a\n", b"PAR1", b"\x93NUMPY"
ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_USER_BLOCK = 512  # bytes that may come before HDF5's signature, as in MATLAB's files
_MATLAB_TITLE = 30  # bytes, within which MATLAB's header says "MAT-file"

# Files that hold no spikes, so that a batch passes over them.
_NOT_SPIKES = {b"%PDF": "a PDF document", b"\x89PNG": "an image", b"\xff\xd8\xff": "an image"}
# Files that may hold spikes, so that a batch reports them.
_UNREADABLE = {
    b"AxionBio": "an Axion .raw or .spk file. Export a spike list from AxIS",
    b"MC_DataTool": "an MC_DataTool text export, which is not supported. Export HDF5 instead",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the data with git lfs pull",
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "a pickle, which is never loaded, as it can run code",
    ),
}
_PROMISED_BY_ENDING = {
    ".nwb": "NWB",
    ".h5": "HDF5",
    ".hdf5": "HDF5",
    ".npz": "NumPy",
    ".npy": "NumPy",
    ".parquet": "Parquet",
    ".xlsx": "Excel",
}


def first_bytes(request: Request) -> bytes:
    """Enough of the file's start for any signature."""
    return request.once(_read_start)


def _read_start(request: Request) -> bytes:
    with request.path.open("rb") as file:
        return file.read(_USER_BLOCK + len(HDF5))


def is_hdf5(request: Request) -> bool:
    start = first_bytes(request)
    return start.startswith(HDF5) or start[_USER_BLOCK:] == HDF5


def is_matlab(request: Request) -> bool:
    """Whether it has the header of version 5 or later, or is cut off within that."""
    start = first_bytes(request)
    titled = b"MAT-file" in start[:_MATLAB_TITLE] or len(start) < _MATLAB_TITLE
    return start.startswith(b"MATLAB") and titled


def is_workbook(request: Request) -> bool:
    return first_bytes(request).startswith((ZIP, OLD_EXCEL))


def is_marked(request: Request) -> bool:
    """Whether it has any signature known here."""
    marks = (PARQUET, NUMPY, ZIP, OLD_EXCEL, *_NOT_SPIKES, *_UNREADABLE)
    return is_hdf5(request) or first_bytes(request).startswith(marks)


def members(path: Path) -> list[str]:
    """The names in a zip archive."""
    with zipfile.ZipFile(path) as archive:
        return archive.namelist()


def refuse_foreign(request: Request) -> None:
    """Say what a file is that no binary format claims, unless it may be text or a workbook."""
    start = first_bytes(request)
    if start.startswith(ZIP) and not any(
        name.startswith("xl/") or name == "content.xml" for name in members(request.path)
    ):
        raise NotSpikesError("It is an archive, not a spike file. Unpack it first.")
    if is_workbook(request):
        return
    for kinds, error in ((_NOT_SPIKES, NotSpikesError), (_UNREADABLE, ReadError)):
        for mark, kind in kinds.items():
            if start.startswith(mark):
                raise error(f"It is {kind}.")
    if promised := _PROMISED_BY_ENDING.get(request.path.suffix.lower()):
        raise ReadError(f"It is named as {promised}, but is not: it is damaged, or something else.")
