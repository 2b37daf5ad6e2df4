"""Find a sound card through PortAudio, and say what it supports."""

import atexit
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from arraydoa.errors import ArraydoaError

USUAL_RATES_HZ = (8000, 16000, 22050, 32000, 44100, 48000, 88200, 96000, 192000)
# Starting PortAudio probes every device, and Bluetooth ones take seconds.
_STARTUP_PATIENCE_S = 10.0
_DRIVER_PATIENCE_S = 4.0

Result = TypeVar("Result")


@dataclass(frozen=True)
class Device:
    """An input device. `channels` is the most that it offers."""

    number: int
    name: str
    host: str
    channels: int
    default_rate_hz: float
    is_default: bool

    def __str__(self) -> str:
        return f"device {self.number} ({self.name})"


def portaudio() -> Any:
    """The sounddevice module, or an error that says what to install."""
    if (loaded := sys.modules.get("sounddevice")) is not None:
        return loaded
    try:
        with _without_driver_chatter():
            return call_driver(lambda: import_module("sounddevice"), _STARTUP_PATIENCE_S)
    except TimeoutError:
        raise ArraydoaError("the sound system does not answer; restart it and try again") from None
    except (OSError, ImportError) as error:
        raise ArraydoaError(
            f"sound cards need the PortAudio library ({error}). Install it with "
            "`sudo apt install libportaudio2` or `sudo dnf install portaudio`, "
            "or pipe raw samples into `arraydoa live --stdin`"
        ) from None
    except Exception as error:  # PortAudioError, whose class a failed import does not leave us
        raise ArraydoaError(f"the sound system did not start: {error}") from None


@contextmanager
def _without_driver_chatter() -> Iterator[None]:
    """ALSA and PortAudio print their failed internal checks straight to standard error."""
    stderr = os.dup(2)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(stderr, 2)
        os.close(stderr)


def call_driver(action: Callable[[], Result], patience_s: float = _DRIVER_PATIENCE_S) -> Result:
    """Call PortAudio, which never returns from a frozen device, or raise TimeoutError."""
    if sys.platform == "win32":
        return action()  # WASAPI works only in the thread that started PortAudio
    outcome: Future[Result] = Future()

    def call() -> None:
        try:
            outcome.set_result(action())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=call, name="portaudio", daemon=True).start()
    try:
        return outcome.result(patience_s)
    except TimeoutError:
        # Its clean-up at exit would hang on the same device.
        if clean_up := getattr(sys.modules.get("sounddevice"), "_exit_handler", None):
            atexit.unregister(clean_up)
        raise


def list_devices() -> list[Device]:
    sounddevice = portaudio()
    hosts = sounddevice.query_hostapis()
    return [
        Device(
            number=found["index"],
            name=found["name"],
            host=hosts[found["hostapi"]]["name"],
            channels=found["max_input_channels"],
            default_rate_hz=found["default_samplerate"],
            is_default=found["index"] == sounddevice.default.device[0],
        )
        for found in sounddevice.query_devices()
        if found["max_input_channels"] > 0
    ]


def choose_device(devices: list[Device], wanted: str | int | None) -> Device:
    """The one with that number or part of a name; the default one for None."""
    if not devices:
        raise ArraydoaError(
            "no input device was found: plug the array in, and close programs that hold it. "
            "`arraydoa demo` needs no hardware"
        )
    text = str(wanted).strip().casefold()
    if wanted is None:
        matches = [device for device in devices if device.is_default] or devices
    elif text.isdecimal():
        matches = [device for device in devices if device.number == int(text)]
    else:
        matches = [device for device in devices if device.name.casefold() == text] or [
            device for device in devices if text in f"{device.name} {device.host}".casefold()
        ]
    if len(matches) == 1:
        return matches[0]
    if wanted is None:
        problem = "there is no default input device"
    else:
        problem = f"{'several input devices match' if matches else 'no input device is'} '{wanted}'"
    choices = "; ".join(f"{d.number} for {d.name} ({d.host})" for d in matches or devices)
    raise ArraydoaError(f"{problem}; give --device {choices}")


def refusal(device: Device, channels: int, rate_hz: float) -> str | None:
    """PortAudio's reason for not opening the device so, or None if it would."""
    sounddevice = portaudio()
    try:
        with _without_driver_chatter():
            call_driver(
                lambda: sounddevice.check_input_settings(
                    device.number, channels=channels, dtype="float32", samplerate=rate_hz
                )
            )
    except (sounddevice.PortAudioError, OverflowError) as error:
        return str(error.args[0])
    except TimeoutError:
        raise frozen(device) from None
    return None


def supported_rates_hz(device: Device, channels: int) -> list[float]:
    candidates = sorted({*USUAL_RATES_HZ, device.default_rate_hz})
    return [rate for rate in candidates if refusal(device, channels, rate) is None]


def refused(device: Device, channels: int, rate_hz: float, reason: str) -> ArraydoaError:
    rates_hz = supported_rates_hz(device, min(channels, device.channels))
    if rates_hz:
        offer = f"at {', '.join(f'{rate:g}' for rate in rates_hz)} Hz; see --rate and --device"
    else:
        offer = "but opens at no usual rate now; close other programs that use it"
    return ArraydoaError(
        f"{device} refused {channels} channels at {rate_hz:.10g} Hz ({reason}). "
        f"It supports up to {device.channels} channel(s) {offer}"
    )


def frozen(device: Device) -> ArraydoaError:
    return ArraydoaError(
        f"{device} is frozen and sends no samples; plug it in again or restart the sound server"
    )
