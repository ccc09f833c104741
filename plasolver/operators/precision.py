"""Switching mixed precision on any device."""

from contextlib import AbstractContextManager, nullcontext

import torch


def autocast(device: str, enabled: bool) -> AbstractContextManager[object]:
    """`torch.autocast`, in the precision that is already set. It also serves devices that have no such thing."""
    return torch.autocast(device, enabled=enabled) if torch.amp.is_autocast_available(device) else nullcontext()
