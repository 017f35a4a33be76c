import pytest

from tests import servers
from tests.support import free_port


@pytest.fixture(scope="package")
def own_broker(tmp_path_factory):
    """Its address and its folder: a broker whose files are in reach, and which obeys ACLs."""
    folder = tmp_path_factory.mktemp("broker")
    authorizer = "--set=authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer"
    with servers.local_kafka(folder, free_port(), authorizer, "--set=allow.everyone.if.no.acl.found=true") as hosts:
        yield hosts, folder
