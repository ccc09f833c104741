"""Choosing a device, and the precision that it computes in."""

from contextlib import AbstractContextManager, nullcontext

import torch

from plasolver.errors import InputError


def find_device(name: str | torch.device) -> torch.device:
    """The device of this name, or an `InputError` that lists the devices of this machine."""
    present = ["cpu", *(f"cuda:{index}" for index in range(torch.cuda.device_count()))]
    present += ["mps:0"] * torch.backends.mps.is_available()
    text = str(name)
    if text in (*present, "cpu:0") or f"{text}:0" in present:
        return torch.device(text)
    cause = " This build of torch has no CUDA support." if text.startswith("cuda") and not torch.version.cuda else ""
    raise InputError(f'device: this machine has no "{text}". It has: {", ".join(present)}.{cause}')


def widest_dtype(device: torch.device) -> torch.dtype:
    """float64, except on Apple's MPS, which does not have it."""
    return torch.float32 if device.type == "mps" else torch.float64


def autocast(device: str, enabled: bool) -> AbstractContextManager[object]:
    """`torch.autocast`, in the precision that is already set. It does nothing on a device without autocast."""
    return torch.autocast(device, enabled=enabled) if torch.amp.is_autocast_available(device) else nullcontext()
