"""Ways to a `Scenario`: keywords, traffic, random generators and saved files."""

from abp_gym.scenarios.storage import from_document, to_document

__all__ = ["from_document", "to_document"]
