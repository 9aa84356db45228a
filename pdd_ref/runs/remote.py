"""Models behind a UM-Bridge server."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pdd_ref.checks import Array, choice
from pdd_ref.runs.calls import Pointwise


def umbridge_model(url: str, name: str | None = None, config: Mapping[str, Any] | None = None) -> Pointwise:
    """The model that a UM-Bridge server offers. Wherever a model is expected, its URL alone will do as well.

    The inputs fill the server's input vectors in order, and its output vectors are joined.

    Parameters
    ----------
    url
        Such as "http://localhost:4242", or with the name of the model, "http://localhost:4242#borehole".
    name
        Needed if the server has several models and the URL names none.
    config
        Sent with every run.
    """
    if not url.startswith(("http://", "https://")):
        raise ValueError(f"model={url!r} is neither a function nor the http:// address of a UM-Bridge server")
    try:
        import umbridge
    except ImportError:
        raise ValueError("a UM-Bridge model needs the extra `serve`; in the checkout: pip install '.[serve]'") from None
    address, _, fragment = url.partition("#")
    address, settings = address.rstrip("/"), dict(config or {})
    try:
        offered = umbridge.supported_models(address)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise ValueError(f"no UM-Bridge server answers at {address} ({type(error).__name__})") from None
    name = name or fragment or (offered[0] if len(offered) == 1 else "")
    choice(f"model at {address}", name, offered)
    return Pointwise(_Remote(umbridge.HTTPModel(address, name), settings))


class _Remote:
    def __init__(self, client: Any, config: dict[str, Any]) -> None:
        self.client, self.config, self.sizes = [client], config, client.get_input_sizes(config)
        self.label = f"{client.name} {sorted(config.items())}"  # all that a cache's fingerprint sees: not the address

    def __call__(self, point: Array) -> Array | float:
        if len(point) != sum(self.sizes):
            raise ValueError(f"the server's model {self.label} takes {sum(self.sizes)} inputs, not {len(point)}")
        parts = [part.tolist() for part in np.split(point, np.cumsum(self.sizes)[:-1])]
        y = np.concatenate(self.client[0](parts, self.config)).astype(float)
        return y[0] if len(y) == 1 else y
