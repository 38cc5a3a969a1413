"""Load and save, in the format that the file has or that its name asks for."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from flowstore.errors import InputError
from flowstore.io import export, netcdf, pypsa
from flowstore.io.system_file.reader import read_system_file
from flowstore.io.system_file.writer import write_system_file
from flowstore.io.text import file_name
from flowstore.results import Result
from flowstore.system import System

SYSTEM_SUFFIXES = (".yaml", ".yml", ".json")
SYSTEM_IN_FOLDER = "system.yaml"
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".parquet")
RESULT_WRITERS = {
    ".nc": netcdf.write_result,
    ".xlsx": export.export_workbook,
    ".csv": export.export_csv,
    ".json": export.export_json,
}


def load(path: str | PathLike[str]) -> System:
    """The system of a system file (YAML or JSON), a saved result, or a PyPSA network (netCDF or a CSV folder).

    Any other folder stands for the `system.yaml` in it.

    Raises:
        InputError: The file is wrong; the error gives the line, the component, the field and the fix.
    """
    with _naming_file(path) as file:
        if file.is_file() and file.suffix.lower() in _TABLE_SUFFIXES:
            raise InputError("This is a table. Name the system file that refers to it, or a PyPSA network's folder.")
        if not file.is_dir() and not netcdf.is_netcdf(file):
            return read_system_file(file)
        if not file.is_dir() and netcdf.is_saved_result(file):
            return netcdf.read_saved_system(file)
        if pypsa.is_network(file):
            return pypsa.read_network(file)
        if not file.is_dir():
            raise InputError("This netCDF file is neither a saved result nor a PyPSA network.")
        if not (file / SYSTEM_IN_FOLDER).is_file():
            raise InputError(f"This folder holds no PyPSA network and no {SYSTEM_IN_FOLDER}; name the file itself.")
    return load(file / SYSTEM_IN_FOLDER)


def load_result(path: str | PathLike[str]) -> Result:
    """A result that `save` wrote to a netCDF file."""
    with _naming_file(path) as file:
        if not netcdf.is_saved_result(file):
            raise InputError("This is no saved result; write one with `save(result, 'run.nc')`. `load` opens systems.")
        return netcdf.read_result(file)


def save(item: System | Result, path: str | PathLike[str]) -> None:
    """Write a system or a result. An interrupt or a full disk leaves what was there whole.

    Args:
        item: What to write.
        path: For a system, a `.yaml` or `.json` file; its series go to `NAME.profiles.csv` beside it. For a result,
            a `.nc` file, which `load_result` opens again, or an export: `.xlsx`, `.csv`, `.json`, or a folder.
    """
    if not isinstance(item, System | Result):
        raise InputError(f"`save` takes a System or a Result and then a path, but was given a {type(item).__name__}.")
    with _naming_file(path) as file:
        suffix = file.suffix.lower()
        if isinstance(item, System):
            if suffix not in SYSTEM_SUFFIXES:
                raise InputError("A system is saved as a system file; end the name in .yaml or .json.")
            write_system_file(item, file)
        elif file.is_dir() or not suffix or str(path).endswith(("/", "\\")):
            export.export_folder(item, file)
        elif suffix in RESULT_WRITERS:
            RESULT_WRITERS[suffix](item, file)
        else:
            raise InputError(f"A result is saved as {', '.join(RESULT_WRITERS)}, or to a folder: end its name in /.")


@contextmanager
def _naming_file(path: str | PathLike[str]) -> Iterator[Path]:
    file = Path(file_name(path))
    try:
        yield file
    except InputError as error:
        error.file = error.file or str(path)
        raise
    except UnicodeEncodeError:  # the netCDF library takes paths only in the locale's encoding
        raise InputError("The path cannot be spelled in this locale; set PYTHONUTF8=1.", file=str(path)) from None
    except OSError as error:
        if error.filename is None:
            raise
        raise InputError(f"It cannot be opened: {error.strerror}.", file=str(path)) from None
