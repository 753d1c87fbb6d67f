"""Measures each preset's microprice and permanent impact, and writes those that ship with the package.

python benchmarks/measure_impact.py [PRESET ...]
"""

import json
import sys

import lobgym
from lobgym.market.impact_store import SHIPPED, measurement_name
from lobgym.market.stationary import stationary_of
from lobgym.models import load_market

if __name__ == "__main__":
    for preset in sys.argv[1:] or lobgym.presets():
        plain = load_market(preset).without_feedback()
        impact = stationary_of(plain).tables_with_impact["impact"][0]
        saved = {"name": measurement_name(plain)} | {
            name: impact[name].tolist() for name in impact.dtype.names
        }
        lines = ",\n".join(f' "{name}": {json.dumps(value)}' for name, value in saved.items())
        (SHIPPED / f"{preset}.json").write_text(f"{{\n{lines}\n}}\n")
        print(f"{preset}: {impact['per_share']:g} ticks per share", flush=True)
