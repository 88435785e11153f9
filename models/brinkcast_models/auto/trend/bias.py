"""How far readings have lately been over the ordinary forecast, at each lead.

The ordinary model goes on forecasting every cycle that it has learnt. A fault on top of them shows
as a bias, and the forecast plus that bias is the cycle with the fault in it.
"""

from __future__ import annotations

from brinkcast_models.auto.leads import MAX_LEADS, NOTHING
from brinkcast_models.kernels import TINY, Array, Record, helper, layout, mix

QUICK_RATE, SLOW_RATE = 0.25, 0.05  # per reading

BIAS = layout(quick=("f8", MAX_LEADS), slow=("f8", MAX_LEADS))


@helper
def learn(row: Record, value: float) -> None:
    bias, clock = row.trend.bias, row.clock
    for k in range(len(row.leads)):
        if clock.due[k] != NOTHING:
            error, stride = value - row.pending_scales[clock.due[k]].point, row.leads[k].stride
            bias.quick[k] = mix(bias.quick[k], error + TINY, min(stride * QUICK_RATE, 1.0))
            bias.slow[k] = mix(bias.slow[k], error + TINY, min(stride * SLOW_RATE, 1.0))


@helper
def at_step(by_lead: Array, between: Record) -> float:
    return mix(by_lead[between.far], by_lead[between.near], between.share)
