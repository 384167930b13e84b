"""Two-winding transformers as pi sections, with pandapower's tap rules."""

import numpy as np

from feederopt.formats.building import Columns
from feederopt.formats.pandapower.frames import Frame, Net
from feederopt.model.network import Flags, Floats


def transformer_columns(net: Net, active: Flags, hv_bus_kv: Floats, lv_bus_kv: Floats) -> Columns:
    trafo = net["trafo"]
    rated_kv = {side: trafo.positive(f"vn_{side}_kv", None, active) for side in ("hv", "lv")}
    tapped_kv, shift_deg = _tapped(trafo, active, rated_kv)
    rating_mva = trafo.positive("sn_mva", None, active)
    parallel = trafo.positive("parallel", 1.0, active)
    vk, vkr = trafo.numbers("vk_percent", None, active), trafo.numbers("vkr_percent", None, active)
    trafo.report(
        active & (np.abs(vkr) > np.abs(vk)), "vkr_percent", "it exceeds vk_percent", "Correct one of them"
    )

    base_ohm = tapped_kv["lv"] ** 2 / (rating_mva * parallel)
    z = (vkr + 1j * np.sign(vk) * np.sqrt(np.maximum(vk**2 - vkr**2, 0))) / 100 * base_ohm
    iron = trafo.numbers("pfe_kw", None, active) / 1e3 / rating_mva
    magnetising = np.sqrt(np.maximum((trafo.numbers("i0_percent", None, active) / 100) ** 2 - iron**2, 0))
    y = (iron - 1j * magnetising) / base_ohm
    y_hv = y_lv = y / 2
    if net.option("trafo_model", "t") != "pi":
        # The star of the T model, turned into a triangle.
        z_hv = z.real * trafo.numbers("leakage_resistance_ratio_hv", 0.5, active)
        z_hv = z_hv + 1j * z.imag * trafo.numbers("leakage_reactance_ratio_hv", 0.5, active)
        z_lv = z - z_hv
        z = z + z_hv * z_lv * y
        with np.errstate(invalid="ignore"):
            y_hv, y_lv = np.where(z == 0, y_hv, y * z_lv / z), np.where(z == 0, y_lv, y * z_hv / z)

    allowed_kva = 1e3 * rating_mva * parallel * trafo.positive("df", 1.0, active)
    by_power = net.option("trafo_loading", "current") == "power"
    return {
        "r_ohm": z.real,
        "x_ohm": z.imag,
        "y_from_us": 1e6 * y_hv,
        "y_to_us": 1e6 * y_lv,
        "transformer": True,
        "ratio": tapped_kv["hv"] / tapped_kv["lv"] * lv_bus_kv / hv_bus_kv,
        "shift_deg": shift_deg * bool(net.option("calculate_voltage_angles", True)),
        "max_i_a": np.nan if by_power else allowed_kva / (np.sqrt(3) * rated_kv["hv"]),
        "max_i_to_a": np.nan if by_power else allowed_kva / (np.sqrt(3) * rated_kv["lv"]),
        "s_max_kva": allowed_kva if by_power else np.nan,
    }


def _tapped(trafo: Frame, active: Flags, rated_kv: dict[str, Floats]) -> tuple[dict[str, Floats], Floats]:
    """The winding voltages and the phase shift at the present tap positions."""
    winding_kv, shift_deg = dict(rated_kv), trafo.numbers("shift_degree", 0.0, active)
    for column in ("tap_dependency_table", "tap_dependent_impedance"):
        fix = "Put the present tap's values in the transformer's own columns, and switch the table off"
        trafo.report(active & trafo.flags(column, False), column, "tap tables are not modelled", fix)
    for tap in ("tap", "tap2"):
        steps = np.nan_to_num(trafo.numbers(f"{tap}_pos", np.nan) - trafo.numbers(f"{tap}_neutral", np.nan))
        percent, degrees = trafo.numbers(f"{tap}_step_percent", 0.0), trafo.numbers(f"{tap}_step_degree", 0.0)
        if f"{tap}_changer_type" in trafo.columns:
            # From version 3 on, a tap without a type does nothing.
            kind = trafo.texts(f"{tap}_changer_type")
            ideal, ratio = kind == "Ideal", (kind == "Ratio") | (kind == "Symmetrical")
        else:
            ideal = trafo.flags(f"{tap}_phase_shifter", False)
            ratio = ~ideal
        cause = "an ideal phase shifter has a step both in percent and in degrees"
        trafo.report(active & ideal & (percent != 0) & (degrees != 0), None, cause, "Keep one of the two")
        turned = np.where(
            degrees != 0, steps * degrees, 2 * np.degrees(np.arcsin(np.clip(steps * percent / 200, -1, 1)))
        )
        factor = 1 + steps * percent / 100 * np.exp(1j * np.radians(degrees))
        trafo.report(
            active & ratio & (factor.real <= 0), f"{tap}_pos", "the tap leaves no winding", "Correct it"
        )
        for side, direction in (("hv", 1), ("lv", -1)):
            here = (trafo.texts(f"{tap}_side") == side) & (factor.real > 0)
            winding_kv[side] = winding_kv[side] * np.where(here & ratio, np.abs(factor), 1.0)
            shift_deg = shift_deg + direction * here * (ideal * turned + ratio * np.angle(factor, deg=True))
    return winding_kv, shift_deg
