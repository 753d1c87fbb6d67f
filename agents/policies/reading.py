"""Read policy files. Both .npz and .zip are zip archives, so their contents decide the kind."""

import io
import json
import math
import zipfile
from pathlib import Path

import numpy as np

from lobgym.agents.policies.network import MEMBER, Policy
from lobgym.agents.policies.record import FORMAT_VERSION, Record
from lobgym.agents.policies.sb3 import Sb3File
from lobgym.errors import LobgymError
from lobgym.files import PathLike
from lobgym.settings import checked

_ARRAYS, _SB3_WEIGHTS = "record.npy", "policy.pth"


def read_policy(path: PathLike) -> Policy | Sb3File:
    own = read_own_policy(path)
    return Sb3File(Path(path).expanduser().read_bytes(), str(path)) if own is None else own


def read_own_policy(path: PathLike) -> Policy | None:
    """None for a file that stable-baselines3 wrote alone. Nothing is unpickled."""
    file = Path(path).expanduser()
    try:
        with zipfile.ZipFile(file) as archive:
            names = archive.namelist()
            if MEMBER in names or _ARRAYS in names:
                return _from_arrays(archive.read(MEMBER) if MEMBER in names else file.read_bytes())
    except LobgymError as error:
        raise LobgymError(f"policy {path}: {error}") from None
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise LobgymError(f"cannot read policy {path}: {error.strerror}") from None
    except Exception as error:  # numpy, zipfile and json have many ways to say "damaged"
        raise LobgymError(f"{path} is damaged, or is not a policy file: {error}") from None
    if _SB3_WEIGHTS not in names:
        raise LobgymError(f"{path} is not a policy file: it is from neither lobgym nor stable-baselines3")
    return None


def _from_arrays(content: bytes) -> Policy:
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        fields = json.loads(arrays["record"].tobytes())
        if fields["format_version"] > FORMAT_VERSION:
            raise LobgymError(
                f"it has format version {fields['format_version']}, and this lobgym reads up to "
                f"{FORMAT_VERSION}: upgrade lobgym"
            )
        record = checked(Record, fields, "field")
        depth = sum(name.startswith("weights_") for name in arrays)
        layers = tuple((arrays[f"weights_{n}"], arrays[f"biases_{n}"]) for n in range(max(depth, 1)))
        menu = arrays.get("menu")
    width = math.prod(record.observation_shape)
    for weights, biases in layers:
        if biases.ndim != 1 or weights.shape != (width, len(biases)):
            raise LobgymError("its layers do not fit one another")
        if not (np.isfinite(weights).all() and np.isfinite(biases).all()):
            raise LobgymError("its weights are not all finite")
        width = len(biases)
    if menu is not None and (menu.ndim != 2 or len(menu) != width):
        raise LobgymError("its menu does not fit its last layer")
    return Policy(layers, record, menu)
