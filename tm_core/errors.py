"""The errors that users can meet. The class says whose fault it is."""


class TmatchError(Exception):
    """An expected failure, whose message gives the place, the cause and the remedy."""


class SettingsError(TmatchError, ValueError):
    """The call is wrong, whatever the data."""


class DataError(TmatchError, ValueError):
    """An input, an output or a checkpoint cannot be used."""


class BrokerError(TmatchError):
    """Kafka cannot be reached, refuses a request, or no longer has what is needed."""
