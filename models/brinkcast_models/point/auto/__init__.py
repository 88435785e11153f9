from brinkcast_models.point.auto.model import Auto

__all__ = ["Auto"]
