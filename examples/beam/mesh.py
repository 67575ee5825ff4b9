"""Writes mesh.inp, a box of bricks: mesh.py LENGTH WIDTH HEIGHT NX NY NZ."""

import sys
from itertools import product
from pathlib import Path

sizes, cells = [float(each) for each in sys.argv[1:4]], [int(each) for each in sys.argv[4:7]]
nodes = {place: k + 1 for k, place in enumerate(product(*(range(n + 1) for n in cells)))}
bricks = list(product(*map(range, cells)))
face = [(0, 0), (1, 0), (1, 1), (0, 1)]

lines = ["*NODE"]
for place, node in nodes.items():
    point = (size * step / n for size, step, n in zip(sizes, place, cells, strict=True))
    lines.append(f"{node}, " + ", ".join(f"{each:.10g}" for each in point))
lines.append("*ELEMENT, TYPE=C3D8I, ELSET=BEAM")
for number, (i, j, k) in enumerate(bricks, 1):
    corners = (nodes[i + a, j + b, k + c] for c in (0, 1) for a, b in face)
    lines.append(f"{number}, " + ", ".join(map(str, corners)))
lines += ["*NSET, NSET=WALL", *(str(node) for place, node in nodes.items() if place[0] == 0)]
lines += ["*NSET, NSET=TIP", *(str(node) for place, node in nodes.items() if place[0] == cells[0])]
lines += ["*ELSET, ELSET=ROOT", *(str(n) for n, place in enumerate(bricks, 1) if place[0] == 0)]
Path("mesh.inp").write_text("\n".join(lines) + "\n")
