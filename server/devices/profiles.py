"""Each codec's profile."""

from server.devices.gd20w_profile import Gd20wProfile
from server.devices.profile import Profile

_PLAIN = Profile()
_PROFILES: dict[str | None, Profile] = {"gd20w": Gd20wProfile()}


def profile_of(codec_name: str | None) -> Profile:
    return _PROFILES.get(codec_name, _PLAIN)
