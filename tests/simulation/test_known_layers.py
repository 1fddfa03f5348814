"""Nine layered cases whose answers come from other methods.

With `quadratic` and `averaged` the answers are exact in space, with strain steps of 2e-6. The
other two used 600 graded linear cells a grain and steps of 1e-5.
"""

import pytest
from support import final, layers, solved

COLUMNS = ("shear_stress", "tau", "tau_i", "slip", "jump_max", "rho_r")
# Relative and absolute; stresses and slip take the default.
TOLERANCES = {"rho_r": (3e-3, 0), "jump_max": (5e-3, 1e-7), "tau_b": (1e-2, 2e-7)}
KNOWN = {
    "hard": (
        layers("hard", shear=[0.05]),
        (0.0383401, 0.00168025, 0.00150621, 0.0233198, 0.0, 0.000829083),
        {},
    ),
    "hard_log": (
        layers("hard", material={"defect_energy": "log"}),
        (0.0154779, 0.00095578, 0.000853527, 0.00904422, 0.0, 0.00025941),
        {},
    ),
    "transfer": (
        layers("transfer", shear=[0.05]),
        (0.0382655, 0.00153104, 0.00150621, 0.023469, 0.0, 0.000829083),
        {"P1": 0.00791},
    ),
    "transfer_local": (
        layers("transfer", material={"kinetics": "local"}),
        (0.0154387, 0.000877484, 0.000852402, 0.00912252, 0.0, 0.000258766),
        {"P1": 0.00761},
    ),
    "reversal": (
        layers("transfer", shear=[0.02, -0.02]),
        (-0.0158355, -0.001671, -0.00164623, -0.008329, 0.0, 0.000994473),
        {"P1": 0.00791},
    ),
    "absorbing_symmetric": (
        layers("absorbing", shear=[0.05]),
        (0.0382655, 0.00153104, 0.00150621, 0.023469, 0.0, 0.000829083),
        {"P1": 0.00791},
    ),
    "absorbing_tilted": (
        layers("absorbing", angles=[30, 60], shear=[0.08]),
        (0.0569721, -3.94149e-05, 0.0, 5.25532e-05, 0.0532483, 0.00167501),
        {"P1": 0.02228, "P2": 0.030908},
    ),
    "staged": (
        layers("staged", shear=[0.05]),
        (0.038277, 0.00155394, 0.00150621, 0.0234461, 0.0130098, 0.000829083),
        {"P1": 0.00791, "P2": 0.010882, "P3": 0.026076},
    ),
    "staged_paper": (
        layers("staged", shear=[0.05], interface={"gauge": "100 b"}),
        (0.0382935, 0.00158699, 0.00150621, 0.023413, 0.0219622, 0.000829083),
        {"P1": 0.010958, "P2": 0.015224, "P3": 0.039654},
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_default_settings_give_the_known_answer(name):
    case, values, events = KNOWN[name]
    result = solved(case)
    expected = dict(zip(COLUMNS, values, strict=True))
    expected["tau_b"] = expected["tau"] - expected["tau_i"]
    assert result.status == "complete"
    assert final(result)["gamma"] == case.loading.shear[-1]
    for column, value in expected.items():
        relative, absolute = TOLERANCES.get(column, (2e-3, 2e-6))
        assert final(result)[column] == pytest.approx(value, rel=relative, abs=absolute), column
    assert result.events == pytest.approx(events, rel=3e-3)
