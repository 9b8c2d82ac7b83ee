"""Turns public data sets, as their authors publish them, into what `synloc` reads.

    python examples/convert.py KIND SOURCE OUT

docs/results.md says where each set is published, and which command follows.
"""

import argparse
import bz2
import csv
import json
import re
import shutil
from collections import defaultdict
from pathlib import Path

import numpy as np
import yaml
from scipy.io import loadmat
from scipy.spatial.transform import Rotation

DECAWAVE_TICK = 1 / (128 * 499.2e6)


def write(path, header, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header.split(), *rows])


def read(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def plaza(source, out):
    """SOURCE is Plaza1_.mat or Plaza2_.mat."""
    data = loadmat(source)
    write(out / "anchors.csv", "anchor x y z", ((int(a), x, y, 0) for a, x, y in data["TL"]))
    write(out / "ranges.csv", "time anchor range", ((t, int(a), r) for t, _, a, r in data["TD"]))
    steps = data["DR"]
    rates = steps[1:, 1:] / np.diff(steps[:, :1], axis=0)
    write(out / "odometry.csv", "time speed yaw_rate", np.column_stack([steps[1:, 0], rates]))
    write(out / "truth.csv", "time x y", data["GT"][:, :3])


def labyrinth(source, out):
    """SOURCE is Data_Indoor_UWB.txt."""
    lines = defaultdict(list)
    for kind, *cells in map(str.split, source.read_text().splitlines()):
        lines[kind].append(cells)
    ranges = lines["range2"]
    write(out / "anchors.csv", "anchor x y z", sorted({(c[5], c[3], c[4], 0) for c in ranges}))
    write(out / "ranges.csv", "time anchor range sigma", ((c[0], c[5], c[1], c[2]) for c in ranges))
    wheels = [(c[0], float(c[1]), float(c[2])) for c in lines["odom2diff"]]
    write(
        out / "odometry.csv",
        "time speed yaw_rate",
        ((t, (a + b) / 2, (b - a) / 0.157) for t, a, b in wheels),
    )
    write(out / "truth.csv", "time x y", (c[:3] for c in lines["gt2"]))


def office_ftm(source, out):
    """SOURCE is Office1_80MHz.csv or one like it."""
    rows = np.loadtxt(source, delimiter=",")
    write(out / "anchors.csv", "anchor x y z", sorted({(int(r[8]), *r[5:8]) for r in rows}))
    write(out / "ranges.csv", "time anchor range", ((r[0], int(r[8]), r[4]) for r in rows))
    write(out / "truth.csv", "time x y z", rows[:, :4])


def campus_uwb(source, out):
    """SOURCE is one run's folder, such as LOS/Trajectory_A/Case_1."""
    rows = [row for path in sorted(source.glob("A*.csv")) for row in read(path)]
    places = {(r["field.id"], r["field.x"], r["field.y"], r["field.z"]) for r in rows}
    write(out / "anchors.csv", "anchor x y z", sorted(places))
    write(
        out / "ranges.csv",
        "time_ns anchor range",
        ((r["field.stamp"], r["field.id"], r["field.distanceFromTag"]) for r in rows),
    )
    write(
        out / "truth.csv",
        "time_ns x y",
        ((r["timestamp"], r["x"], r["y"]) for r in read(source / "trajectory.csv")),
    )


def drone_twr(source, out):
    """SOURCE holds range_data.csv. Each tag is a vehicle; only its links to anchors are kept.

    The anchor answers twice, so in our terms it is the initiator and the tag's message is t5.
    """
    anchors = {
        k: json.loads(v)
        for k, v in yaml.safe_load((source / "anchors.yaml").read_text())["0"].items()
    }
    drones = yaml.safe_load((source / "tags.yaml").read_text())
    tags = {
        tag: (drone, json.loads(arm)) for drone, own in drones.items() for tag, arm in own.items()
    }
    exchanges, truth = [], []
    for row in read(source / "range_data.csv"):
        tag, anchor = row["from_id"], row["to_id"]
        if anchor in anchors:
            drone, arm = tags[tag]
            place, turn = (
                np.array(row[f"{n}_{drone}"].strip("[]").split(), float) for n in ("r_iw_a", "q_ai")
            )
            truth.append((row["timestamp"], tag, *(place + Rotation.from_quat(turn).apply(arm))))
            stamps = (
                round(float(row[f"{n}_raw"]) * 1e-9 / DECAWAVE_TICK) % 2**32
                for n in ("tx2", "rx2", "tx3", "rx3", "tx1", "rx1")
            )
            exchanges.append((row["timestamp"], tag, anchor, *stamps))
    write(out / "anchors.csv", "anchor x y z clock", ((k, *v, "free") for k, v in anchors.items()))
    write(out / "exchanges.csv", "time vehicle anchor t1 t2 t3 t4 t5 t6", exchanges)
    write(out / "truth.csv", "time vehicle x y z", truth)
    (out / "log.yaml").write_text(
        yaml.safe_dump({"settings": {"tick": DECAWAVE_TICK, "counter_bits": 32}})
    )


def flat_cir(source, out):
    """SOURCE holds labels.csv and logs/. Each file is one link, labelled by the authors."""
    responses, labels = [], []
    for row in read(source / "labels.csv"):
        path = next((source / "logs").glob(f"{row['file_id']}.log*"), None)
        if path is None:
            continue
        text = (
            bz2.decompress(path.read_bytes()) if path.suffix == ".bz2" else path.read_bytes()
        ).decode("latin-1")
        pattern = (
            r"HLP\((\d+)\.\d+\), PSC\((\d+)\).*\s+Accum Len 1016\s+((?:-?\d+, -?\d+\s+){1016})"
        )
        for first, symbols, block in re.findall(pattern, text):
            taps = np.array(block.replace(",", " ").split(), float).view(complex) / int(symbols)
            # 256 ns around the first path, and the half of the sampled band that holds the pulse.
            spectrum = np.fft.fft(np.roll(taps, 64 - int(first))[:256])
            responses.append(np.fft.fftshift(spectrum)[None, 64:192])
            labels.append((len(labels), row["file_id"], int(row["label"] == "LOS")))
    np.savez(
        out / "channels.npz",
        time=np.arange(len(labels), dtype=float),
        anchor=np.array([label[1] for label in labels]),
        cfr=np.array(responses, dtype=np.complex64),
        frequencies_hz=np.arange(-64, 64) * 998.4e6 / 256,
        carrier_hz=3993.6e6,
        element_positions_m=np.zeros((1, 3)),
    )
    write(out / "truth_links.csv", "time anchor los", labels)


def nr_ssb(source, out):
    """SOURCE is srsRAN's ue_dl_nr_pci500 capture; the result is OUT/capture.sigmf-meta."""
    shutil.copyfile(source, out / "capture.sigmf-data")
    meta = {
        "global": {
            "core:datatype": "cf32_le",
            "core:sample_rate": 15.36e6,
            "core:version": "1.0.0",
        },
        "captures": [{"core:sample_start": 0, "core:frequency": 1842.5e6}],
        "annotations": [],
    }
    (out / "capture.sigmf-meta").write_text(json.dumps(meta))


def beam_patterns(source, out):
    """SOURCE holds the Talon router's planar sector patterns."""
    paths = sorted(source.glob("pattern_planar_default_sector_[0-9]*.csv"))
    rows = ((path.stem[-2:], r["pan_rad"], r["snr_mean"]) for path in paths for r in read(path))
    write(out / "beam_patterns.csv", "beam azimuth gain_db", rows)


KINDS = {
    convert.__name__.replace("_", "-"): convert
    for convert in (
        plaza,
        labyrinth,
        office_ftm,
        campus_uwb,
        drone_twr,
        flat_cir,
        nr_ssb,
        beam_patterns,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("source", type=Path)
    parser.add_argument("out", type=Path)
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True)
    KINDS[arguments.kind](arguments.source, arguments.out)
