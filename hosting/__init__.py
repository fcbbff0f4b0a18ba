"""The servers that flows run on, and keeping their schedule going."""

from typing import TYPE_CHECKING

from qxflow.exports import on_first_use

if TYPE_CHECKING:
    from qxflow.hosting.session import with_a_server
    from qxflow.hosting.up import platform
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__: list[str] = []
