import shutil
import subprocess
from pathlib import Path

import pytest

SNAKEFILE = Path(__file__).parents[1] / "docs" / "examples" / "Snakefile"


@pytest.mark.skipif(not shutil.which("snakemake"), reason="Snakemake is not installed")
@pytest.mark.parametrize(("runs", "results"), [("2024", "1.10"), ("2024_01_15", "007")])
def test_folders_may_have_numbers_for_names(tmp_path, example_mgf, runs, results):
    (tmp_path / runs).mkdir()
    shutil.copy(example_mgf, tmp_path / runs)
    command = ["snakemake", "-s", SNAKEFILE, "--dry-run", "-p", "--config", f"runs={runs}", f"results={results}"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert f"sequence {runs}/example.mgf -o {results}/example.mgf.mztab" in done.stdout + done.stderr
