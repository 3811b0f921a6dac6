"""Write a file so that a failure or an interruption leaves the earlier one whole."""

import os
from contextlib import suppress

from arraysynth.files.text import FilePath, checked_path, file_error


def write_atomically(path: FilePath, data: bytes) -> None:
    """Write beside `path`, then move into place. The folder must exist."""
    # Not tempfile: its files are private to their owner, whatever the umask says.
    draft = checked_path(path).parent / f".{os.urandom(8).hex()}.part"
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise file_error(path, f"cannot be written: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()
