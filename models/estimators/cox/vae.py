"""A field made by the decoder of a variational autoencoder that was trained on Gaussian processes."""

import contextlib
import os
import uuid
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from darkfigure.models.arrays import Floats, State, pack, unpack
from darkfigure.models.run import Run

TIME_SHAPE, SPACE_SHAPE = (50,), (25, 25)
_VERSION = 1


class DecodedField:
    """Its parameters are standard normal. A raster smaller than the decoder's takes one corner of it."""

    hyperparameters = 0

    def __init__(self, shape: tuple[int, ...], training_steps: int, run: Run) -> None:
        whole = TIME_SHAPE if len(shape) == 1 else SPACE_SHAPE
        self._decoder = _decoder(whole, training_steps, run)
        used = np.arange(np.prod(whole)).reshape(whole)[tuple(slice(size) for size in shape)].ravel()
        self._output = self._decoder["output"][used]
        self.size = self._decoder["hidden"].shape[1]
        self.start = np.zeros(self.size)

    def __call__(self, parameters: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        hidden = self._decoder["hidden"]
        active = np.tanh(hidden @ parameters + self._decoder["bias"])
        return self._output @ active, lambda slopes: (slopes @ self._output * (1 - active**2)) @ hidden

    def log_prior(self, parameters: Floats) -> tuple[float, Floats]:
        return float(-parameters @ parameters / 2), -parameters


def _decoder(shape: tuple[int, ...], steps: int, run: Run) -> State:
    """Training has a seed of its own, so a result is the same with the cache or without."""
    home = os.environ.get("DARKFIGURE_HOME") or Path.home() / ".cache" / "darkfigure"
    path = Path(home) / "decoders" / f"v{_VERSION}-{len(shape)}d-{steps}.npz"
    with contextlib.suppress(OSError, ValueError, EOFError, zipfile.BadZipFile):
        return unpack(path.read_bytes())

    from darkfigure.models.estimators.cox.vae_training import train_decoder

    decoder = train_decoder(shape, steps, np.random.default_rng(_VERSION), run)
    # A home that cannot be written to only means training again next time.
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{uuid.uuid4().hex}")
        partial.write_bytes(pack(decoder))
        partial.replace(path)
    return decoder
