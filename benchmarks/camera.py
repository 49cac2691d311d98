"""Measures the camera: `make bench-camera DATA=folder`.

Each set of photographs is a folder with `reference/`, `query/` and `truth.csv`, whose rows give a query's name and
its first and last right reference, or -1 for none. Without DATA, only the simulated site is measured.
"""

import argparse
import csv
import multiprocessing
import os
import re
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from wayfix_core.pose import Pose
from wayfix_core.scan import Beams
from wayfix_vpr import images
from wayfix_vpr.embedder import Embedder
from wayfix_vpr.index import Index
from wayfix_vpr.patches import agreement, details
from wayfix_vpr.places import PlacesFile
from wayfix_vpr.recognizer import AGREEMENT, discounted, open_recognizer
from wayfix_vpr.settings import CameraSettings

LARGE_SITE, DISTINCT_FRAMES, LOOK_UPS = 20_000, 50, 40


def pictures(folder):
    return [images.decompress(path.read_bytes()) for path in sorted(folder.iterdir())]


def measure_photographs(sets, scratch):
    """Each set's references meet its own queries, and then those of the other sets as strangers."""
    embedder, queries, seconds = Embedder(), {}, []
    for folder in sets:
        queries[folder] = []
        for picture in pictures(folder / "query"):
            began = time.process_time()
            queries[folder].append(embedder(picture))
            seconds.append(time.process_time() - began)
    print(f"model: median {1000 * np.median(seconds):.1f} ms a frame on one thread, least {1000 * min(seconds):.1f}")
    for folder in sets:
        with PlacesFile(scratch / f"{folder.name}.places", create=True) as file:
            for picture in pictures(folder / "reference"):
                file.add(1, 0.0, Pose(), Beams(np.zeros((0, 2)), (0, 0)), images.compress(picture))
            index = Index(file, file.frames(), embedder)
            with (folder / "truth.csv").open() as truth:
                first, last = np.array([row[1:] for row in list(csv.reader(truth))[1:]], int).T
            best, agreeing = best_matches(index, queries[folder])
            right = (first <= best) & (best <= last)
            print(f"{folder.name}: recall@1 {right[first >= 0].mean():.1%}" if first.max() >= 0 else f"{folder.name}:")
            show_agreement("right matches", agreeing[right])
            show_agreement("look-alikes", agreeing[first < 0])
            strangers = [patches for other in sets if other != folder for patches in queries[other]]
            show_agreement("strangers", best_matches(index, strangers)[1])


def best_matches(index, queries):
    """For each query: the most similar frame, and the agreement that its hint is judged by."""
    similarities = np.array([index.similarities(patches) for patches in queries]).reshape(-1, len(index.frames))
    best = similarities.argmax(axis=1)
    stored = {row: details(index.patches(index.frames[row])) for row in set(best)}
    agreeing = [agreement(details(patches), stored[row]) for patches, row in zip(queries, best, strict=True)]
    return best, np.array(list(map(discounted, agreeing, similarities.max(axis=1))))


def show_agreement(label, agreeing):
    if len(agreeing):
        print(
            f"  {len(agreeing)} {label}: median {np.median(agreeing):.1f} patches agree, most {agreeing.max():.1f}; "
            f"{(agreeing >= AGREEMENT).mean():.1%} reach {AGREEMENT:g}"
        )


def make_large_site(path):
    """Copies of a few frames. A look-up reads every code, so its cost does not depend on what they hold.

    Returns the map, and some pictures of a twin room, each with its rivals.
    """
    from wayfix.sim import Camera, cast, generate_building  # not into the process whose memory is measured

    building = generate_building()
    camera, random = Camera(building), np.random.default_rng(0)
    with PlacesFile(path, create=True) as file:
        for room in building.twins * (DISTINCT_FRAMES // 2):
            pose = room.centre @ Pose(yaw=random.uniform(-3, 3))
            beams = cast(building.grid, pose).beams()
            jpeg = images.compress(images.decode(camera.image(pose)))
            file.add(1, 0.0, pose, Beams(beams.points[::8], beams.origin), jpeg)
        Index(file, file.frames(), Embedder())
    with closing(sqlite3.connect(path)) as db, db:
        for offset in range(DISTINCT_FRAMES, LARGE_SITE, DISTINCT_FRAMES):
            copy = [offset, DISTINCT_FRAMES]
            columns = "run, stamp, x, y, yaw, laser_x, laser_y, scan, jpeg"
            db.execute(f"INSERT INTO frames SELECT id + ?, {columns} FROM frames WHERE id <= ?", copy)
            db.execute("INSERT INTO codes SELECT frame + ?, vocabulary, code FROM codes WHERE frame <= ?", copy)
        db.execute("UPDATE vocabularies SET frames = ?", [LARGE_SITE])
    turns = [[room.centre @ Pose(yaw=step) for room in building.twins] for step in range(LOOK_UPS)]
    return building.grid, [(images.compress(images.decode(camera.image(rivals[0]))), rivals) for rivals in turns]


def measure_large_site(path, grid, queries):
    began = time.process_time()
    recognizer = open_recognizer(path, grid, CameraSettings())
    opening, embedder = time.process_time() - began, recognizer.embedder
    seconds = []
    for jpeg, rivals in queries:
        picture = images.decompress(jpeg)
        recognizer.recognize(picture, rivals)  # so that the peak memory includes verification
        patches = embedder(picture)
        began = time.process_time()
        recognizer.look_up(patches, rivals)
        seconds.append(time.process_time() - began)
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024
    print(
        f"{len(recognizer.frames):,} places: median {1000 * np.median(seconds):.1f} ms a look-up, "
        f"{peak / 1e6:.0f} MB at the whole process's peak, {opening:.1f} s to open, "
        f"{path.stat().st_size / 1e6:.0f} MB on disk"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder that holds sets of photographs, at any depth")
    data = parser.parse_args().data
    sets = sorted(truth.parent for truth in data.rglob("truth.csv")) if data else []
    if data and not sets:
        parser.error(f"{data} holds no truth.csv")
    with tempfile.TemporaryDirectory() as scratch:
        if sets:
            measure_photographs(sets, Path(scratch))
        grid, queries = make_large_site(path := Path(scratch, "large.places"))
        with multiprocessing.get_context("spawn").Pool(1) as fresh_process:
            fresh_process.apply(measure_large_site, [path, grid, queries])
            fresh_process.close()
            fresh_process.join()


if __name__ == "__main__":
    main()
