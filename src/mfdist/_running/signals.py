"""Signals that end a study as Ctrl-C does, but never between a run's end and its storing."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_ECHO_SECONDS = 2  # a closed terminal signals twice at once; a later signal is someone insisting
_DEFAULTS = {
    "SIGINT": signal.default_int_handler,
    "SIGTERM": signal.SIG_DFL,
    "SIGHUP": signal.SIG_DFL,
}


class Terminated(KeyboardInterrupt):
    """SIGTERM or SIGHUP, raised so that child processes are ended as they are after Ctrl-C."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.exit_code = 128 + number


class _State(threading.local):
    """Handlers run in the main thread, so they see only its state."""

    allowed = True
    caught: KeyboardInterrupt | None = None
    caught_at = 0.0


_state = _State()


@contextmanager
def unwinding_on_sigterm() -> Iterator[None]:
    """Handle SIGINT, SIGTERM and SIGHUP, but for one that is ignored or has a handler already."""
    owner, _state.allowed = os.getpid(), True

    def handle(number: int, _: object) -> None:
        if os.getpid() != owner:  # a process that a model forked
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        elif _state.caught is None:
            _state.caught = KeyboardInterrupt() if number == signal.SIGINT else Terminated(number)
            _state.caught_at = time.monotonic()
            if _state.allowed:
                raise _state.caught
        elif time.monotonic() - _state.caught_at > _ECHO_SECONDS:
            raise _state.caught

    with ExitStack() as stack:
        for name, default in _DEFAULTS.items():
            number = getattr(signal, name, None)  # Windows has no SIGHUP
            in_main_thread = threading.current_thread() is threading.main_thread()
            if number and in_main_thread and signal.getsignal(number) is default:
                stack.callback(setattr, _state, "caught", None)
                stack.callback(signal.signal, number, default)
                signal.signal(number, handle)
        yield


@contextmanager
def interruptions(*, allowed: bool) -> Iterator[None]:
    """A signal that comes while they are not allowed is raised as soon as they are."""
    before = _state.allowed
    try:
        _state.allowed = allowed
        if allowed and _state.caught:
            raise _state.caught
        yield
    finally:
        _state.allowed = before
    if before and _state.caught:
        raise _state.caught
