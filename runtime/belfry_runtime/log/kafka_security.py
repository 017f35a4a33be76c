"""TLS and SASL for Kafka's clients."""

import logging
import ssl
from typing import Any

from belfry_runtime.config import KafkaConfig
from belfry_runtime.errors import BadInput
from belfry_runtime.secret_text import secret_in


def client_options(config: KafkaConfig) -> dict[str, Any]:
    options: dict[str, Any] = {"security_protocol": "SSL" if config.tls else "PLAINTEXT"}
    if not config.tls and (config.ca or config.certificate or (config.username and config.mechanism == "PLAIN")):
        raise BadInput("`kafka.tls` must be true, with a `ca`, a `certificate` or the PLAIN mechanism")
    if config.tls:
        try:
            context = options["ssl_context"] = ssl.create_default_context(cafile=config.ca)
            if config.certificate:
                context.load_cert_chain(config.certificate, config.key, password="")
        except OSError as error:
            raise BadInput(f"`kafka.ca`, `kafka.certificate` or `kafka.key` cannot be loaded: {error}") from None
    if config.username:
        password = secret_in(config.password_variable)
        if not password:
            raise BadInput(f"`kafka.username` needs a password in {config.password_variable}")
        options["security_protocol"] = f"SASL_{options['security_protocol']}"
        options |= {"sasl_mechanism": config.mechanism, "sasl_plain_username": config.username}
        options["sasl_plain_password"] = password
    return options


class Refusals(logging.Handler):
    """aiokafka raises a wrong password or certificate as it does a dead broker, and only logs the cause."""

    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.cause = ""

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if "CERTIFICATE_VERIFY_FAILED" in message:
            self.cause = "has a certificate that `kafka.ca` does not vouch for, or that is for another name"
        elif "UnsupportedSaslMechanism" in message:
            self.cause = "does not offer `kafka.mechanism`"
        elif "Authentication" in message:
            self.cause = "refused `kafka.username` or its password"
