"""`publish`."""

from stream.cli import terminal
from stream.cli.declare import Log, LoggingSettings, with_options
from stream.config.settings import (
    BrokerSettings,
    InputSettings,
    PublishSettings,
    ReportSettings,
    Settings,
)


@with_options(
    PublishSettings,
    ReportSettings,
    BrokerSettings,
    InputSettings,
    LoggingSettings,
    usual="topic bootstrap_servers columns speed",
)
def publish(file: Log, sending: PublishSettings, settings: Settings) -> None:
    """Write a log to a Kafka topic, in order of time.

    Examples, each with --bootstrap-servers HOST:PORT:
      tmatch publish contacts.csv --topic contacts
      tmatch publish contacts.csv --topic contacts --speed 600
    """
    from stream.cli.observer import TerminalObserver
    from stream.runtime.publish import publish_log

    terminal.report(publish_log(file, sending, settings, TerminalObserver()))
