"""Executes the notebooks: `python tutorials/run_all.py [NOTEBOOK ...] [--out DIR]`.

Each runs in a temporary working directory, and the stored notebooks stay as they are.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

CELL_TIMEOUT_S = 900


def run(path: Path, out: Path | None) -> bool:
    """Whether every cell ran. With `out`, the executed notebook is saved there, failed or not."""
    notebook, began, ok = nbformat.read(path, as_version=4), time.perf_counter(), True
    with tempfile.TemporaryDirectory() as folder:
        try:
            NotebookClient(notebook, timeout=CELL_TIMEOUT_S).execute(cwd=folder)
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            print(error, file=sys.stderr)
            ok = False
    print(f"{path.name:<40}{time.perf_counter() - began:6.1f} s  {'ok' if ok else 'FAILED'}", flush=True)
    if out is not None:
        out.mkdir(parents=True, exist_ok=True)
        nbformat.write(notebook, out / path.name)
    return ok


def main() -> int:
    parser = argparse.ArgumentParser(description="Executes the tutorials.")
    parser.add_argument("notebooks", nargs="*", type=Path, help="by default all of them")
    parser.add_argument("--out", type=Path, help="a folder for the executed copies")
    arguments = parser.parse_args()
    paths = arguments.notebooks or sorted(Path(__file__).parent.glob("*.ipynb"))
    passed = [run(path, arguments.out) for path in paths]
    return 0 if passed and all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
