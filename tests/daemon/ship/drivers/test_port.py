import errno
import os

import pytest

from xbtlink.runtime.clock import SystemClock
from xbtlink.runtime.errors import DeviceError
from xbtlink.ship.drivers.port import open_port


@pytest.mark.parametrize(
    ("number", "advice"),
    [
        (errno.EPERM, "xbtlink init ship --upgrade"),
        (errno.EACCES, "group dialout"),
        (errno.EBUSY, "Stop that program"),
        (errno.ENOENT, "Check the cable"),
    ],
)
async def test_each_refusal_by_the_kernel_has_its_own_advice(monkeypatch, number, advice):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    with monkeypatch.context() as patch, pytest.raises(DeviceError) as refusal:
        patch.setattr(os, "open", refuse)
        async with open_port("/dev/xbt-recorder", 9600, SystemClock(), lambda *_: None):
            pass
    assert advice in refusal.value.advice
    assert ("cable" in refusal.value.advice) == (number == errno.ENOENT)
