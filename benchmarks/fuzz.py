"""Fuzz what lobgym reads with atheris. Anything but a result or a LobgymError is a fault.

    pip install atheris
    python benchmarks/fuzz.py {readers,markets,policies} FOLDER [--seconds 600]

FOLDER keeps the corpus, and in faults/ one input for each place that raised. After a crash or a hang, the
input is the file `last`. The exit code is 1 if there was a fault. It is not part of the tests.
"""

import argparse
import datetime
import io
import json
import os
import random
import re
import signal
import sys
import time
import traceback
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType, SimpleNamespace
from typing import Any

import atheris
import databento_dbn as dbn
import numpy as np

import lobgym
from lobgym.agents.policies import load_policy, shipped
from lobgym.calibration.curves import read_curve
from lobgym.data.writers import write_lobster
from lobgym.files import bundled
from lobgym.market.venue import Venue
from lobgym.models.registry import model_class, model_kinds, tables_of
from lobgym.tasks.registry import make_task

_PARSERS = re.compile(
    r"lobgym\.(data|files|settings|agents\.policies|calibration\.curves|models\.(?!.*kernel))"
)
PAIR = b"\n=====\n"
_HANG_CPU_SECONDS = 120
_CELL = re.compile(rb'[-+]?\d[\d.eE+-]*|"[^"\n]{0,30}"|true|false|null')
_ODD_CELLS = (
    *b"0 -1 1 2 0.5 1e-320 1e-12 1e9 1e18 1e308 -1e308 1e999".split(),
    *b'NaN Infinity null true "" "x" [] {} [[]]'.split(),
    *b"255 1024 2147483648 4294967296 9223372036854775807 18446744073709551616 #REF! 99:99:99".split(),
    *(b"", b"9" * 400, b"9" * 5000, b"[" * 2000, b'"\\ud800"', b"9999-12-31 23:59:59", b"\xff", b"\0"),
)
_READING: tuple[dict[str, Any], ...] = (
    {},
    {"skip_damaged": True},
    {"levels": 1, "start": "00:00", "timezone": "Europe/London"},
    {"tick_size": 0.01, "size_unit": 0.5, "skip_damaged": True},
)


def reader_seeds(folder: Path) -> Iterator[bytes]:
    """The first byte of an input picks the options."""
    table = lobgym.simulate("qr-msft", events=25, seed=0, levels=2)
    dated = table.assign(time=np.datetime64("2024-07-01T10") + (table["time"] * 1e9).astype("m8[ns]"))
    files = [PAIR.join(half.read_bytes() for half in write_lobster(table, folder))]
    files += [one.to_csv(index=False).encode() for one in (table, dated)]
    files += [table.to_parquet(compression=None), dated.to_parquet(compression=None)]
    files += [table.assign(symbol="A", date="2024-07-01").to_csv(sep=";", decimal=",").encode("utf-16")]
    files += [b"time,impact_ticks\n0,0\n60,1.5\n120,0.5\n"]
    for schema in (dbn.Schema.MBO, dbn.Schema.MBP_1, dbn.Schema.MBP_10):
        files.append(binary := _dbn_file(schema))
        for pretty in (True, False):
            text = io.BytesIO()
            transcoder = dbn.Transcoder(text, dbn.Encoding.CSV, dbn.Compression.NONE, pretty, pretty, True)
            transcoder.write(binary)
            transcoder.flush()
            files.append(text.getvalue())
    return (bytes([options]) + file for file in files for options in range(2))


def _dbn_file(schema: Any) -> bytes:
    opening, cent = 1_719_842_400 * 10**9, 10**7
    days = {"start_date": datetime.date(2024, 7, 1), "end_date": datetime.date(2024, 7, 2)}
    mapping: Any = SimpleNamespace(raw_symbol="A", intervals=[SimpleNamespace(symbol="7", **days)])
    stypes = dbn.SType.RAW_SYMBOL, dbn.SType.INSTRUMENT_ID
    content = bytes(dbn.Metadata("XNAS.ITCH", opening, *stypes, schema, mappings=[mapping]))
    for count, (action, side) in enumerate(zip("AAAAMTFCAC", "BABABABBBA", strict=True)):
        stamp, price = opening + count * 10**8, (2000 + (side == "A")) * cent
        fields: Any = {
            "publisher_id": 2,
            "instrument_id": 7,
            "ts_event": stamp,
            "ts_recv": stamp,
            "flags": 128,
        }
        fields |= {"price": price, "size": 100, "action": dbn.Action(action), "side": dbn.Side(side)}
        levels = [
            dbn.BidAskPair((2000 - level) * cent, (2001 + level) * cent, 100 + 100 * count, 300, 1, 1)
            for level in range(10)
        ]
        if schema == dbn.Schema.MBO:
            content += bytes(dbn.MBOMsg(order_id=(1, 2, 3, 4, 1, 0, 3, 3, 5, 2)[count], **fields))
        elif schema == dbn.Schema.MBP_1:
            content += bytes(dbn.MBP1Msg(depth=0, levels=levels[0], **fields))
        else:
            content += bytes(dbn.MBP10Msg(depth=0, levels=levels, **fields))
    return content


def read_data(data: bytes, folder: Path) -> None:
    messages, paired, book = data[1:].partition(PAIR)
    path = folder / ("A_2024-07-01_0_86400000_message_2.csv" if paired else "feed")
    path.write_bytes(messages)
    if paired:
        path.with_name(path.name.replace("message", "orderbook")).write_bytes(book)
    if b"impact" in messages:
        read_curve(path)
    else:
        lobgym.read(path, **_READING[sum(data[:1]) % len(_READING)])


def market_seeds(folder: Path) -> Iterator[bytes]:
    for path in (bundled("envs_configs") / "markets").glob("*.json"):
        yield path.read_bytes()


def read_market(data: bytes, folder: Path) -> None:
    """A market that loads must save and give tables. One in 32 is also run, as that takes far longer."""
    (folder / "market.json").write_bytes(data)
    model = lobgym.load_market(folder / "market.json")
    model.save(folder / "saved.json")
    Venue(model, {}), tables_of(model)
    if zlib.crc32(data) % 32 == 0:
        lobgym.simulate(model, events=100, seed=0)


def policy_seeds(folder: Path) -> Iterator[bytes]:
    """Archives, and their members joined by PAIR, which gets a mutation past the checksums."""
    for path in shipped().values():
        yield path.read_bytes()
        with np.load(path) as arrays:
            record = json.loads(arrays["record"].tobytes()) | {"curve": []}
            inputs, outputs = len(arrays["weights_0"]), len(arrays[max(n for n in arrays if "biases" in n)])
        members = {"weights_0": np.ones((inputs, 2)), "biases_0": np.ones(2)}
        members |= {"weights_1": np.ones((2, outputs)), "biases_1": np.ones(outputs)}
        for more in ({}, {"menu": np.ones((outputs, 3))}):
            yield PAIR.join([json.dumps(record).encode(), *map(_npy, (members | more).values())])


def _npy(array: np.ndarray) -> bytes:
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def read_policy(data: bytes, folder: Path) -> None:
    """A policy that loads must act, and be accepted or refused by an environment."""
    (path := folder / "policy.npz").write_bytes(data)
    if not data.startswith(b"PK"):
        record, *arrays = data.split(PAIR)
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("record.npy", _npy(np.frombuffer(record, np.uint8)))
            for name, array in zip(_ARRAYS, arrays, strict=False):
                archive.writestr(f"{name}.npy", array)
    policy: Any = load_policy(path)
    repr(policy), policy.to_bytes(), policy.predict(np.zeros((2, len(policy.record.observation_names))))
    with suppress(lobgym.LobgymError):
        load_policy(path, _task())


@cache
def _task() -> Any:
    return make_task("lobgym/QR-Execution-v0", {})


_ARRAYS = ("weights_0", "biases_0", "weights_1", "biases_1", "menu")
TARGETS: dict[str, tuple[Callable[[Path], Iterator[bytes]], Callable[[bytes, Path], None]]] = {
    "readers": (reader_seeds, read_data),
    "markets": (market_seeds, read_market),
    "policies": (policy_seeds, read_policy),
}


def mutate(data: bytes, most: int, seed: int) -> bytes:
    """Half of the time one cell gets an odd value, which leaves the rest of the file readable."""
    rng = random.Random(seed)
    if rng.random() < 0.5:
        return atheris.Mutate(data, most)
    # In a market file a line is a parameter, so the single numbers are hit as often as the large tables.
    starts = [0, *(line.end() for line in re.finditer(rb"\n", data))]
    first = rng.choice(starts)
    cells = list(_CELL.finditer(data, first, data.find(b"\n", first) % (len(data) + 1)))
    if not cells:
        return atheris.Mutate(data, most)
    start, end = rng.choice(cells).span()
    return (data[:start] + rng.choice(_ODD_CELLS) + data[end:])[:most]


def instrument() -> None:
    """Report the parsers' coverage to the fuzzer. Kernels are left alone, as numba could not compile them."""
    for kind in model_kinds():
        model_class(kind)
    for name, module in list(sys.modules.items()):
        if _PARSERS.match(name) and not {"jit", "inline", "entry", "per_model"} & vars(module).keys():
            own = [one for one in vars(module).values() if getattr(one, "__module__", None) == name]
            methods = [member for one in own if isinstance(one, type) for member in vars(one).values()]
            for function in (*own, *methods):
                if isinstance(function, FunctionType):
                    atheris.instrument_func(function)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=600)
    arguments = parser.parse_args()
    corpus, faults, work = (arguments.folder / name for name in ("corpus", "faults", "work"))
    for folder in (corpus, faults, work):
        folder.mkdir(parents=True, exist_ok=True)
    seeds, target = TARGETS[arguments.target]
    warnings.simplefilter("ignore")
    for count, seed in enumerate(seeds(work)):
        target(seed, work)  # a seed must be sound, and kernels compile before the clock starts
        (corpus / f"seed-{count}").write_bytes(seed)
    instrument()
    outcomes: Counter[str] = Counter()
    began, cpu_before = time.monotonic(), time.process_time()

    def run(data: bytes) -> None:
        (arguments.folder / "last").write_bytes(data)
        signal.setitimer(signal.ITIMER_PROF, _HANG_CPU_SECONDS)  # it ends the process, even inside a kernel
        try:
            target(data, work)
            outcomes["read"] += 1
        except lobgym.LobgymError:
            outcomes["refused"] += 1
        except Exception as error:
            outcomes["faults"] += 1
            ours = [step for step in traceback.extract_tb(error.__traceback__) if "lobgym" in step.filename]
            place = f"{Path(ours[-1].filename).stem}-{ours[-1].lineno}" if ours else "harness"
            if not (file := faults / f"{type(error).__name__}-{place}").exists():
                file.write_bytes(data)
                print(f"fault {file.name}: {error!s:.200}", flush=True)
        if (spent := time.monotonic() - began) > arguments.seconds or outcomes.total() % 1000 == 0:
            taken = f"{spent:.0f} s ({time.process_time() - cpu_before:.0f} s of CPU)"
            print(f"{outcomes.total():,} executions in {taken}: {dict(outcomes)}", flush=True)
            if spent > arguments.seconds:
                os._exit(int(outcomes["faults"] > 0))  # libFuzzer would take an exception for a crash

    flags = ["-timeout=86400", "-rss_limit_mb=4096", f"-artifact_prefix={faults}/", "-verbosity=0"]
    atheris.Setup([sys.argv[0], str(corpus), *flags], run, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
