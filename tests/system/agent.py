"""Runs in the guest as root, and does what it is asked on a virtio port: a JSON line in, a JSON line out.

Starting a process is slow under emulation, so what is asked often is done here and not by a shell.
"""

import binascii
import json
import os
import subprocess
import threading
import time
from pathlib import Path

PORT = Path("/dev/virtio-ports/shell")
writing = threading.Lock()


def run(script):
    done = subprocess.run(["bash", "-ec", script], stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    return done.returncode, done.stdout.decode(errors="replace")


def put(path, content):
    with (coming := Path(f"/var/tmp/coming-{threading.get_ident()}")).open("wb") as file:
        file.write(binascii.a2b_base64(content))
        file.flush()
        os.fsync(file.fileno())
    coming.rename(path)
    os.fsync(os.open(Path(path).parent, os.O_RDONLY))
    return ()


def files(pattern, since):
    found = [path for path in Path("/").glob(pattern[1:]) if path.stat().st_mtime > since]
    return ([binascii.b2a_base64(path.read_bytes()).decode() for path in found],)


def count(pattern):
    return (len(list(Path("/").glob(pattern[1:]))),)


def answer(*reply):
    with writing, os.fdopen(port, "wb", closefd=False) as stream:
        stream.write(json.dumps(reply).encode() + b"\n")


def obey(number, name, *arguments):
    answer(number, *{"run": run, "put": put, "files": files, "count": count}[name](*arguments))


# In life the mail server keeps its power. Here a cut leaves a lock, for which it would wait two minutes.
for lock in Path("/home/mailbox/Maildir").glob("*.lock"):
    lock.unlink()
while not PORT.exists():
    time.sleep(0.3)
port = os.open(PORT, os.O_RDWR)
answer(0)
for line in os.fdopen(port, "rb", closefd=False):
    threading.Thread(target=obey, args=json.loads(line)).start()
