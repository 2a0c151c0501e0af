import json


def schema() -> None:
    """Print the JSON Schema of a config, with which editors complete and check it.

    Example: mfcast schema > mfcast.schema.json
    """
    from mfcast.config.json_schema import config_schema

    print(json.dumps(config_schema(), indent=1))
