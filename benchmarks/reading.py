"""How reading grows from 10,000 to 100,000 buses in each format, and the search on pandapower's examples."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks as examples
import scipy.io
import simbench
from timing import fastest, print_table

import feederopt

FORMATS = {
    "CSV": "tables",
    "xlsx": "tables.xlsx",
    "pandapower": "net.json",
    ".m": "case.m",
    ".mat": "case.mat",
}


def write_all(folder, count):
    random = np.random.default_rng(0)
    ends = np.arange(1, count)
    starts, loads, lengths = (
        np.maximum(ends - random.integers(1, 50, count - 1), 0),
        *random.random((2, count)).round(5),
    )
    net = pp.create_empty_network()
    pp.create_buses(net, count, 20.0)
    pp.create_ext_grid(net, 0)
    pp.create_loads(net, np.arange(count), loads / 1e3, loads / 3e3)
    pp.create_lines_from_parameters(net, starts, ends, lengths[1:], 0.2, 0.1, 0.0, 0.4)
    pp.to_json(net, folder / "net.json")
    for name in ("tables", "tables.xlsx"):
        feederopt.convert(net, folder / name)
    bus, branch = np.zeros((count, 13)), np.zeros((count - 1, 13))
    bus[:, 0], bus[:, 1], bus[0, 1], bus[:, 2], bus[:, 9] = np.arange(count) + 1, 1, 3, loads, 20
    branch[:, 0], branch[:, 1], branch[:, 2], branch[:, 10] = starts + 1, ends + 1, lengths[1:], 1
    case = {"baseMVA": [[1.0]], "bus": bus, "gen": [[1, 0, 0, 0, 0, 1.0, 1, 1]], "branch": branch}
    scipy.io.savemat(folder / "case.mat", {"mpc": case}, do_compression=True)
    tables = {
        name: "\n".join(" ".join(f"{cell:g}" for cell in row) for row in rows) for name, rows in case.items()
    }
    (folder / "case.m").write_text("".join(f"mpc.{name} = [\n{rows}\n];\n" for name, rows in tables.items()))


def reading_seconds(count):
    with tempfile.TemporaryDirectory() as folder:
        write_all(Path(folder), count)
        return [
            fastest(partial(feederopt.read, Path(folder) / name), repeats=3)[0] for name in FORMATS.values()
        ]


def searches():
    nets = {"mv_oberrhein": examples.mv_oberrhein(), "CIGRE MV": examples.create_cigre_network_mv("pv_wind")}
    nets |= {code: simbench.get_simbench_net(code) for code in ("1-MV-rural--0-sw", "1-MV-urban--0-sw")}
    for name, net in nets.items():
        result = feederopt.optimize(net)
        yield name, f"{result.before.loss_kw:.3f}", f"{result.after.loss_kw:.3f}", f"{result.seconds:.2f}"


rows = zip(FORMATS, reading_seconds(10_000), reading_seconds(100_000), strict=True)
print_table(
    ("Format", "10,000 buses s", "100,000 buses s", "Ratio"),
    [(name, f"{small:.2f}", f"{large:.2f}", f"{large / small:.1f}") for name, small, large in rows],
)
print_table(("Net", "Given kW", "Found kW", "Search s"), searches())
