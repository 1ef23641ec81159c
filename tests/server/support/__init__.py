"""What the black-box tests share: a small RESP client, server processes and waiting."""
from .process import BUILD, ROOT, SANITIZED, Server, free_port, wait_until
from .resp import Client, Double, Error, Push, Set, Status, Verbatim, encode

__all__ = ["BUILD", "ROOT", "SANITIZED", "Client", "Double", "Error", "Push", "Server", "Set",
           "Status", "Verbatim", "encode", "free_port", "wait_until"]
