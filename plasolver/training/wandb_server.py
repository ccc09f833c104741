"""Which W&B server is configured, whether there is a key for it, and whether it answers."""

import base64
import json
import os
import ssl
import threading
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.request import ProxyHandler, Request, build_opener, getproxies


@dataclass(frozen=True)
class Status:
    """The mode in which a run can log now, and why. `as_configured` is false if the server or the key has failed."""

    mode: str
    reason: str
    as_configured: bool = True

    @property
    def online(self) -> bool:
        return self.mode not in ("offline", "disabled")


def read_settings() -> Any:
    """W&B's own settings, from its settings files and then the environment. Reading them starts no process."""
    import wandb

    folder = Path(os.environ.get("WANDB_CONFIG_DIR") or "~/.config/wandb").expanduser()
    settings = wandb.Settings(settings_system=str(folder / "settings"), quiet=True)
    settings.update_from_system_settings()
    settings.update_from_env_vars(dict(os.environ))
    return settings


def find_key(settings: Any) -> str | None:
    """The key that `wandb.init` would use, found without a prompt and without the network."""
    from wandb.sdk.lib.wbauth import read_netrc_auth

    return os.environ.get("WANDB_API_KEY") or read_netrc_auth(host=settings.base_url) or settings.api_key


def server_status(timeout: float) -> Status:
    """The server is asked only if the mode is online and there is a key, and for `timeout` seconds at most."""
    try:
        settings = read_settings()
        if settings.mode in ("offline", "dryrun", "disabled"):
            mode = "disabled" if settings.mode == "disabled" else "offline"
            return Status(mode, f"{mode}, as WANDB_MODE or W&B's settings file asks")
        key, url = find_key(settings), settings.base_url
    except Exception as error:
        return Status("offline", f"offline, because its settings are faulty ({' '.join(str(error).split())})", False)
    if not key and not settings.identity_token_file:
        return Status("offline", f"offline, because there is no key for {url} (`wandb login` stores one)")
    # A socket's timeout covers neither the DNS lookup nor a slow response, so a thread enforces the limit.
    faults: list[str | None] = []
    thread = threading.Thread(target=lambda: faults.append(_probe(settings, key, timeout)), daemon=True)
    thread.start()
    thread.join(timeout)
    if fault := faults[0] if faults else "is not answering (timed out)":
        return Status("offline", f"offline, because the server at {url} {fault}", False)
    return Status(settings.mode, f"logged in, and the server at {url} answers")


def _probe(settings: Any, key: str | None, timeout: float) -> str | None:
    """Ask the server whose key this is. Returns what is wrong, if anything is."""
    refused = "refuses the key (`wandb login --relogin` stores another)" if key else None
    headers = {"Content-Type": "application/json", "User-Agent": "plasolver", **(settings.x_extra_http_headers or {})}
    query = {"query": "query Viewer { viewer { id entity } }", "operationName": "Viewer"}
    request = Request(f"{settings.base_url}/graphql", json.dumps(query).encode(), headers)
    if key:
        request.add_unredirected_header("Authorization", f"Basic {base64.b64encode(f'api:{key}'.encode()).decode()}")
    own = {"http": settings.http_proxy, "https": settings.https_proxy}
    proxies = getproxies() | {scheme: proxy for scheme, proxy in own.items() if proxy}
    try:
        with build_opener(ProxyHandler(proxies)).open(request, timeout=timeout) as response:
            return None if json.load(response)["data"]["viewer"] else refused
    except HTTPError as error:
        error.close()
        return refused if error.code in (401, 403) else f"is not answering (HTTP {error.code})"
    except URLError as error:
        # W&B's client may trust certificates that Python does not, so that decision is left to it.
        return None if isinstance(error.reason, ssl.SSLCertVerificationError) else f"is not answering ({error.reason})"
    except (OSError, HTTPException) as error:
        return f"is not answering ({error})"
    except (ValueError, KeyError, TypeError):
        return "is not answering as W&B does"
