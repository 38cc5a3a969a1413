"""The small networks of networks.yaml. This also runs in PyPSA's environment."""

from pathlib import Path

import yaml

SAMPLES = yaml.safe_load(Path(__file__).with_name("networks.yaml").read_text(encoding="utf-8"))


def write_folder(folder, tables):
    folder.mkdir(exist_ok=True)
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return folder
