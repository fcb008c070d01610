"""The guest's disk: Debian, with this checkout's wheel installed as the manual has it for a ship at sea.

pip runs in a chroot, where it takes seconds; under emulation it would take minutes. Emulation is also why the
guest is spared what a boot does for hardware that it has not got.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from tests.system import images, manual

DISK = images.CACHE / "disk.img"
INITRAMFS = images.CACHE / "initramfs.cpio"
AGENT_UNIT = """[Unit]
DefaultDependencies=no
After=sysinit.target
[Service]
ExecStart=/usr/bin/python3 -I /root/agent.py
WorkingDirectory=/root
Nice=-15
[Install]
WantedBy=multi-user.target
"""
# The mail server and the Windows computer's share, which are elsewhere in life, are on the guest's loopback.
SERVERS = """
useradd --create-home mailbox
echo mailbox:correct-horse | chpasswd
install -d -o mailbox /home/mailbox/Maildir /home/mailbox/Maildir/{new,cur,tmp}
cat > /etc/dovecot/dovecot.conf <<END
protocols = imap
listen = 127.0.0.1
ssl = no
disable_plaintext_auth = no
mail_location = maildir:~/Maildir
passdb {
  driver = static
  args = password=correct-horse
}
userdb {
  driver = passwd
}
END
useradd xbt
mkdir /srv/recorder
cat > /etc/samba/smb.conf <<END
[global]
interfaces = 127.0.0.1
bind interfaces only = yes
disable netbios = yes
load printers = no
[XBT]
path = /srv/recorder
END
printf 'the password\\nthe password\\n' | smbpasswd -s -a xbt
systemctl disable smbd nmbd samba-ad-dc
systemctl enable agent
echo '/dev/vda / ext4 defaults 0 0' > /etc/fstab
echo guest > /etc/hostname
echo '127.0.0.1 localhost guest' > /etc/hosts
systemd-machine-id-setup
"""
QUICKER_BOOT = """
systemctl mask getty.target timers.target e2scrub_reap modprobe@{dm_mod,configfs,efi_pstore,fuse,loop,drm}
systemctl mask {dev-hugepages,dev-mqueue,sys-kernel-{debug,tracing,config},sys-fs-fuse-connections}.mount
systemctl mask systemd-{binfmt,pstore,sysusers,random-seed,update-utmp,update-utmp-runlevel,user-sessions}
systemctl mask systemd-{logind,sysctl,modules-load} proc-sys-fs-binfmt_misc.automount
systemctl mask systemd-{remount-fs,journal-flush,tmpfiles-setup-dev} kmod-static-nodes
mkdir -p /etc/systemd/system-generators /etc/systemd/system/systemd-udev-trigger.service.d
cat > /etc/systemd/system/systemd-udev-trigger.service.d/fewer.conf <<END
[Service]
ExecStart=
ExecStart=udevadm trigger --action=add -s pci -s virtio -s block
ExecStart=udevadm trigger --action=add -s tty -y ttyS*
END
for generator in $(ls /lib/systemd/system-generators | grep -Ev 'fstab|debug'); do
    ln -s /dev/null /etc/systemd/system-generators/$generator
done
printf 'blacklist %s\\n' floppy pcspkr ata_piix ata_generic i2c_piix4 psmouse evdev serio_raw button \\
    qemu_fw_cfg sha512_ssse3 sha256_ssse3 sha1_ssse3 crc32c_intel > /etc/modprobe.d/absent.conf
"""
# No USB driver is in it, so they load when udev finds an adapter, as on a ship.
MAKE_INITRAMFS = """
mkdir -p /tmp/initramfs/{dev,root}
cd /tmp/initramfs
cp /bin/busybox .
echo '#!/busybox sh' > init
for module in $(modprobe -S "$(ls /lib/modules)" -D -a virtio_pci virtio_blk crc32c_generic ext4 |
        awk '$1 == "insmod" && !seen[$2]++ { print $2 }'); do
    cp $module .
    echo "/busybox insmod /$(basename $module)" >> init
done
echo '/busybox mount -t devtmpfs dev /dev; /busybox mount -t ext4 /dev/vda /root' >> init
echo 'exec /busybox switch_root /root /sbin/init' >> init
chmod +x init
find . | ./busybox cpio -o -H newc > /initramfs.cpio
"""


def make_disk(folder):
    tree = folder / "tree"
    images.run("cp", "-a", images.guest_tree(), tree)
    ashore, aboard = manual.commands("With no internet aboard")
    with_our_pip = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    images.run("bash", "-ec", ashore, cwd=images.copy_source(folder / "source"), env=with_our_pip)
    shutil.move(folder / "source" / "wheels", tree / "root" / "wheels")
    shutil.copy(Path(__file__).with_name("agent.py"), tree / "root")
    (tree / "etc/systemd/system/agent.service").write_text(AGENT_UNIT)
    script = f"cd /root\n{aboard}{SERVERS}{QUICKER_BOOT}{MAKE_INITRAMFS}"
    images.run("chroot", tree, "bash", "-ec", script, env={"PATH": "/usr/sbin:/usr/bin"})
    shutil.move(tree / "initramfs.cpio", INITRAMFS)
    DISK.unlink(missing_ok=True)
    images.run("mkfs.ext4", "-q", "-E", "lazy_itable_init=0", "-d", tree, DISK, "3G")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        make_disk(Path(scratch))
