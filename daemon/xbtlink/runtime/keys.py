"""The key that one ship shares with its shore station."""

import hmac
import secrets

from xbtlink.runtime.errors import ConfigError
from xbtlink.runtime.settings import Secret

LEAST_LETTERS = 32
KEY_ADVICE = "The ship and the shore station each need a copy of the same key."


def new_key() -> str:
    return secrets.token_hex(LEAST_LETTERS)


def read_key(secret: Secret) -> bytes:
    """Anyone who hears one message can try keys against it, so a password will not do."""
    if len(key := secret.reveal().strip()) < LEAST_LETTERS:
        raise ConfigError(
            f"a key needs at least {LEAST_LETTERS} characters: make one with `xbtlink request key`"
        )
    return key.encode()


def describe_key(secret: Secret) -> str:
    """Two people can compare these words, which tell nobody the key."""
    return f"the key's fingerprint is {hmac.digest(read_key(secret), b'fingerprint', 'sha256').hex()[:6]}"
