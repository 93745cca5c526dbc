import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """The folder of third-party test data, which is not part of the project."""
    folder = os.environ.get("TRESTORE_TEST_DATA")
    if not folder:
        pytest.skip("TRESTORE_TEST_DATA is not set")
    return Path(folder).resolve()
