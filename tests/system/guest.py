"""A computer in QEMU, with no network beyond its own loopback. Its serial ports lead to the fakes outside."""

import asyncio
import base64
import itertools
import json
import tempfile
import time
from pathlib import Path
from urllib.parse import urlsplit

from tests.support.waiting import until
from tests.system import debian, disk, images

PATIENCE_S = 400  # emulation is some thirty times slower than the computer under it
KERNEL_OPTIONS = (
    "console=ttyS0 quiet systemd.unit=multi-user.target"
    # These only save time.
    " mitigations=off cryptomgr.notests nokaslr norandmaps rodata=off init_on_alloc=0 audit=0 apparmor=0"
    " transparent_hugepage=never initcall_blacklist=ftrace_check_for_weak_functions udev.children_max=2"
    " acpi=noirq systemd.mask=systemd-tmpfiles-setup.service"
)


class Guest:
    """Its folder gets the console's output, and a transcript of what was run."""

    def __init__(self, folder):
        self.disk = folder / "disk.img"
        images.run("cp", "--sparse=always", disk.DISK, self.disk)
        self.boots = 0
        self._process = None

    async def boot(self, adapters, built_in=None, masked=()):
        """`adapters` are the far ends of the USB adapters that are in, by their serial numbers."""
        self.boots += 1
        self._sockets = tempfile.TemporaryDirectory()  # a socket's path must be short
        shell, monitor = (Path(self._sockets.name, name) for name in ("shell", "monitor"))
        boot = debian.tree() / "boot"
        options = [
            *(
                "-accel",
                "tcg",
                "-machine",
                "pc,smm=off",
                "-cpu",
                "Nehalem,+rdrand",
                "-m",
                "1024",
                "-S",
            ),
            *("-nodefaults", "-nic", "none", "-display", "none"),
            *("-kernel", boot / "vmlinux", "-initrd", boot / "initramfs.cpio"),
            *("-append", KERNEL_OPTIONS + "".join(f" systemd.mask={name}.service" for name in masked)),
            *("-drive", f"file={self.disk},format=raw,if=virtio"),
            *("-serial", f"file:{self.disk.with_name(f'console-{self.boots}.log')}"),
            *(("-serial", f"tcp:{urlsplit(built_in.port).netloc},nodelay=on") if built_in else ()),
            *("-device", "virtio-serial", "-chardev", f"socket,id=shell,path={shell},server=on,wait=off"),
            *("-device", "virtserialport,chardev=shell,name=shell", "-device", "qemu-xhci"),
            *("-qmp", f"unix:{monitor},server=on,wait=off"),
        ]
        self._process = await asyncio.create_subprocess_exec("qemu-system-x86_64", *options)
        self._monitor, self._shell = await _connect(monitor), await _connect(shell)
        await self._ask_qemu("qmp_capabilities")
        for serial, far_end in adapters.items():
            await self.plug(serial, far_end)
        self._numbers = itertools.count(1)
        self._answers = {0: asyncio.get_running_loop().create_future()}
        self._listening = asyncio.create_task(self._listen())
        await self._ask_qemu("cont")
        await asyncio.wait_for(self._answers[0], PATIENCE_S)

    async def cut_power(self):
        """What the guest's kernel has not written to its disk is lost."""
        if self._process:
            self._process.kill()
            await self._process.wait()
            self._process = None
            self._listening.cancel()
            for _, writer in (self._monitor, self._shell):
                writer.close()
            self._sockets.cleanup()

    async def plug(self, serial, far_end):
        """The guest sees an FTDI adapter."""
        address = {"type": "inet", "data": {"host": "127.0.0.1", "port": str(urlsplit(far_end.port).port)}}
        backend = {"type": "socket", "data": {"addr": address, "server": False, "nodelay": True}}
        await self._ask_qemu("chardev-add", id=serial, backend=backend)
        device = {"driver": "usb-serial", "chardev": serial, "serial": serial, "always-plugged": True}
        await self._ask_qemu("device_add", id=serial, **device)

    async def pull(self, serial):
        await self._ask_qemu("device_del", id=serial)
        await self.until(f"! grep -qx {serial} /sys/bus/usb/devices/*/serial")
        await self._ask_qemu("chardev-remove", id=serial)

    async def attempt(self, script):
        """Run a script as root, stopping at the first command that fails. Give its exit code and output."""
        code, output = await self._ask_agent("run", script)
        with self.disk.with_name("transcript.log").open("a") as transcript:
            transcript.write(f"\n{time.strftime('%T')} boot {self.boots} $ {script}\n[{code}] {output}")
        return code, output

    async def run(self, script):
        code, output = await self.attempt(script)
        assert code == 0, f"{script[:2000]}\n{output}"
        return output

    async def until(self, script):
        await self.until_true(lambda: self._succeeds(script), script)

    async def until_true(self, ask, what):
        deadline = time.monotonic() + PATIENCE_S
        while not (result := await ask()):
            if time.monotonic() > deadline:
                raise AssertionError(f"never: {what}\n{await self.run('journalctl -b -n 60 --no-pager')}")
            await asyncio.sleep(0.5)
        return result

    async def put(self, path, data):
        """It appears whole, and is synced."""
        await self._ask_agent("put", path, base64.b64encode(data).decode())

    async def files(self, pattern, since=0):
        """The content of each file that has changed since that time."""
        (contents,) = await self._ask_agent("files", pattern, since)
        return list(map(base64.b64decode, contents))

    async def count(self, pattern):
        return (await self._ask_agent("count", pattern))[0]

    async def _ask_agent(self, *request):
        number = next(self._numbers)
        self._answers[number] = asyncio.get_running_loop().create_future()
        self._shell[1].write(json.dumps([number, *request]).encode() + b"\n")
        return await asyncio.wait_for(self._answers[number], PATIENCE_S)

    async def _succeeds(self, script):
        return (await self.attempt(script))[0] == 0

    async def _listen(self):
        while line := await self._shell[0].readline():
            number, *answer = json.loads(line)
            if not (waiting := self._answers.pop(number)).done():
                waiting.set_result(answer)

    async def _ask_qemu(self, command, **arguments):
        reader, writer = self._monitor
        writer.write(json.dumps({"execute": command, "arguments": arguments}).encode() + b"\n")
        while "return" not in (reply := json.loads(await reader.readline())):
            assert "error" not in reply, reply


async def _connect(path):
    await until(path.exists)
    return await asyncio.open_unix_connection(path, limit=1 << 24)
