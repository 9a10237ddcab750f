"""gzip and zip files, opened only as far as the limits allow."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from icfnn.errors import InputError
from icfnn.limits import Limits
from icfnn.tables.table import quote_some

_CHUNK = 1 << 20
_MOST_MEMBERS = 20_000
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError)


@contextmanager
def refusing(what: str, *errors: type[BaseException]) -> Iterator[None]:
    """Turn a library's complaint about a file into the user's error that it is."""
    errors += (ValueError, OverflowError)
    try:
        yield
    except InputError:
        raise
    except errors as error:
        raise InputError(f"The file is not a readable {what}: {str(error)[:200]}") from error
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Rust's, whose class cannot be imported
            raise
        raise InputError(f"The file is not a readable {what}: it is damaged.") from error


def gunzip(data: bytes, limits: Limits) -> bytes:
    with refusing("gzip file", *_DAMAGE), gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
        while stream.read(_CHUNK):  # measure first, and keep nothing
            limits.check("max_unpacked_bytes", stream.tell(), "The file")
        size = stream.tell()
        stream.seek(0)
        return stream.read(size)


@contextmanager
def open_zip(data: bytes, limits: Limits) -> Iterator[zipfile.ZipFile]:
    if data.count(b"PK\x01\x02") > _MOST_MEMBERS:
        raise InputError(f"The archive holds over {_MOST_MEMBERS:,} files.")
    with refusing("xlsx or zip file", *_DAMAGE), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        # Of the two usual methods, `zipfile` reads no more than a member's declared size.
        if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
            raise InputError("The archive uses an unusual compression. Unpack it first.")
        limits.check("max_unpacked_bytes", sum(m.file_size for m in members), "The file")
        yield archive


def only_member(archive: zipfile.ZipFile) -> bytes:
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not member.filename.startswith(("__MACOSX/", "."))
    ]
    if len(members) != 1:
        found = quote_some(member.filename for member in members) or "nothing"
        raise InputError(f"The zip archive must hold one table, but holds {found}.")
    with archive.open(members[0]) as stream:
        return stream.read(members[0].file_size)
