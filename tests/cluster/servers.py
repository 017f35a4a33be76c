"""The Kafka and Postgres of deploy/examples/laptop-servers.yaml, and the Secrets that the example values name.

Kafka gets a second listener, with the TLS, SCRAM and ACLs of strimzi.yaml, and Postgres a second database. The laptop's
values use the first of each, and the exchange under load the second.
"""

import base64
from secrets import token_hex

import trustme
import yaml
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, load_pem_private_key

from tests.cluster.running import ROOT

EXAMPLES = ROOT / "deploy/examples"
KAFKA = "belfry-log-kafka-bootstrap"
GUARDED = f"""
listeners=PLAINTEXT://:9092,TLS://:9093,CONTROLLER://127.0.0.1:9094
advertised.listeners=PLAINTEXT://{KAFKA}:9092,TLS://{KAFKA}:9093
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,TLS:SASL_SSL,CONTROLLER:PLAINTEXT
sasl.enabled.mechanisms=SCRAM-SHA-512
listener.name.tls.scram-sha-512.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;
ssl.keystore.type=PEM
ssl.keystore.location=/tls/broker.pem
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS
"""


def secret(name, texts):
    data = {key: base64.b64encode(text.encode()).decode() for key, text in texts.items()}
    return {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name}, "data": data}


def example(name):
    manifests = yaml.safe_load_all((EXAMPLES / name).read_text())
    return {(each["kind"], each["metadata"]["name"]): each for each in manifests}


def rights():
    [rule] = example("strimzi.yaml")["KafkaUser", "belfry"]["spec"]["authorization"]["acls"]
    return rule["operations"]


def _key_and_certificate(authority):
    issued = authority.issue_cert(KAFKA)
    key = load_pem_private_key(issued.private_key_pem.bytes(), None)
    # Java reads only this form.
    pkcs8 = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    return (pkcs8 + issued.cert_chain_pems[0].bytes()).decode()


def manifests(kafka_image, postgres_image):
    found = example("laptop-servers.yaml")
    scripts, broker = found["ConfigMap", "belfry-servers"]["data"], found["Pod", "belfry-log"]["spec"]
    scripts["kafka.properties"] += GUARDED
    database = "CREATE DATABASE belfry OWNER belfry\n"
    scripts["postgres.sh"] = scripts["postgres.sh"].replace(database, database + database.replace("belfry", "venue", 1))
    # The first process of a container cannot be paused.
    scripts["postgres.sh"] = scripts["postgres.sh"].replace("exec postgres", "postgres")
    found["Service", KAFKA]["spec"]["ports"].append({"name": "tls", "port": 9093})
    broker["volumes"].append({"name": "tls", "secret": {"secretName": "broker"}})
    [kafka], [postgres] = broker["containers"], found["Pod", "belfry-market"]["spec"]["containers"]
    kafka["volumeMounts"].append({"name": "tls", "mountPath": "/tls"})
    kafka["env"] = [{"name": "PASSWORD", "valueFrom": {"secretKeyRef": {"name": "belfry", "key": "password"}}}]
    kafka["args"] = ["--add-scram", "SCRAM-SHA-512=[name=belfry,password=$(PASSWORD)]"]
    kafka["image"], postgres["image"] = kafka_image or kafka["image"], postgres_image or postgres["image"]

    authority, password = trustme.CA(), token_hex(16)
    dsn = f"postgresql://belfry:{password}@belfry-market-rw"
    return [
        secret("belfry-tokens", {"operator-token": token_hex(16), "router-token": token_hex(16)}),
        secret("belfry", {"password": token_hex(16)}),
        secret("belfry-market-app", {"password": password, "uri": f"{dsn}/belfry", "venue": f"{dsn}/venue"}),
        secret("belfry-log-cluster-ca-cert", {"ca.crt": authority.cert_pem.bytes().decode()}),
        secret("broker", {"broker.pem": _key_and_certificate(authority)}),
        *found.values(),
    ]
