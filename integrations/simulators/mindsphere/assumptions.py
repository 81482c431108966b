"""Behaviour that Siemens' public documents leave open. None of it has been confirmed on a real tenant."""

from dataclasses import dataclass


@dataclass(slots=True)
class Assumptions:
    """The simulator's choices. A client should work with any of them, and they may be changed at run time."""

    #: A token's reply has `expires_in`.
    tells_lifetime: bool = True
    #: `etag` is a JSON string, not a number. The sources disagree.
    etag_as_text: bool = False
    stale_etag_status: int = 412
    missing_etag_status: int = 428
    #: For `If-None-Match: *` on a type that exists.
    exists_status: int = 409
    #: A repeated POST creates a second asset. If False, an `externalId` that is in use gets a 409.
    duplicate_assets: bool = True
    asset_created_status: int = 201
    #: An empty page has `_embedded`.
    embeds_empty_lists: bool = False
    #: Names are identifiers of up to 64 characters and units have up to 32. `timezone`, `type` and
    #: `parent` are reserved too, and every reserved word in any letter case.
    strict_names: bool = True
    strings_need_length: bool = True
    #: A variable's unit cannot change. The older of two sources says so.
    fixed_units: bool = False
    #: Refuse nulls, zone offsets, fractions finer than 1 ms, and one time twice in a request.
    strict_records: bool = True
    #: INT and LONG are signed. If False, they also accept unsigned values of the same size.
    signed_integers: bool = True
    #: A write to one aspect has the same limits as a write to several.
    limits_single_writes: bool = True
    kilobyte: int = 1000
    too_large_status: int = 400
    write_status: int = 204
    #: A read of a range gives null for a variable that a record lacks, instead of no key.
    reads_nulls: bool = True
    #: How long after a write it can be read.
    read_delay_s: float = 0


def assumed(name: str, rule: str) -> str:
    """Return the text of a rule, marked as an assumption of the simulator."""
    return f"{rule} (assumption {name})"
