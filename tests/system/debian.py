"""The guest's system, before xbtlink is installed: Debian 12, with a mail server and a Windows share.

Emulation is slow, so the guest is spared what a boot does for hardware that it has not got.
"""

import lzma
from pathlib import Path

from tests.system import images

# What the manual has the technician install is here too, since the guest has no network.
PACKAGES = (
    "systemd,systemd-sysv,udev,kmod,linux-image-amd64,busybox-static,e2fsprogs,"
    "python3,python3-venv,cifs-utils,samba,dovecot-imapd,inotify-tools,curl"
)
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
for rules in $(ls /lib/udev/rules.d | grep -Ev '^50-|serial|autosuspend|uaccess|seat|drivers|systemd'); do
    ln -s /dev/null /etc/udev/rules.d/$rules
done
rm /usr/lib/tmpfiles.d/* /boot/initrd.img-*
cd /lib/modules/*/kernel
rm -r arch sound $(ls -d drivers/* net/* | grep -Ev '/(usb|virtio|block|char|dns_resolver)$')
depmod "$(ls /lib/modules)"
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
find . | ./busybox cpio -o -H newc > /boot/initramfs.cpio
"""


def tree():
    return images.cached("guest", Path(__file__).read_bytes(), _make)


def run_inside(folder, script):
    images.run("chroot", folder, "bash", "-ec", script, env={"PATH": "/usr/sbin:/usr/bin"})


def _make(folder):
    images.bootstrap(folder, "--variant=apt", f"--include={PACKAGES}")
    (folder / "etc/systemd/system/agent.service").write_text(AGENT_UNIT)
    run_inside(folder, SERVERS + QUICKER_BOOT)
    # The kernel takes seconds to unpack itself, and to check each module's signature and list of types.
    packed = next(folder.glob("boot/vmlinuz-*")).read_bytes()
    kernel = lzma.LZMADecompressor().decompress(packed[packed.index(b"\xfd7zXZ\0\0\x01") :])
    (folder / "boot/vmlinux").write_bytes(kernel)
    for module in folder.glob("usr/lib/modules/**/*.ko"):
        images.run("objcopy", "--remove-section=.BTF", module)
    run_inside(folder, MAKE_INITRAMFS)
