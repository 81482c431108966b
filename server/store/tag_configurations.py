"""The desired configurations of tags, and the queue of devices that wait for one."""

import sqlalchemy as sa

from server.model.tag_configuration import TagConfiguration
from server.store.postgresql import lock_until_commit
from server.store.statements import insert_if_absent, upsert
from server.store.tables import configuration_queue, tag_configurations

_ALL = sa.select(tag_configurations).order_by(tag_configurations.c.tag, tag_configurations.c.codec)


def stored_tag_configurations(connection: sa.Connection) -> list[TagConfiguration]:
    """Return all configurations, in the order of their tags."""
    return [TagConfiguration(*row) for row in connection.execute(_ALL)]


def lock_tag_configurations(connection: sa.Connection) -> None:
    """Make other transactions that change any tag's configuration wait until this one ends."""
    lock_until_commit(connection, "tag configurations")


def save_tag_configuration(connection: sa.Connection, configuration: TagConfiguration) -> None:
    """Replace the configuration. One without settings is removed."""
    if configuration.settings:
        upsert(connection, tag_configurations, configuration._asdict())
    else:
        key = {"tag": configuration.tag, "codec": configuration.codec}
        connection.execute(sa.delete(tag_configurations).filter_by(**key))


def queue_for_configuration(connection: sa.Connection, device_id: str) -> None:
    insert_if_absent(connection, configuration_queue, {"device": device_id})


def remove_from_configuration_queue(connection: sa.Connection, device_id: str) -> None:
    connection.execute(sa.delete(configuration_queue).filter_by(device=device_id))


def queued_for_configuration(connection: sa.Connection) -> list[str]:
    return list(connection.scalars(sa.select(configuration_queue.c.device)))
