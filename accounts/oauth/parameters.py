from django.http import QueryDict


def given_once(parameters: QueryDict) -> tuple[dict[str, str], bool]:
    """The parameters that were sent once, and whether any was repeated. An empty one counts as not sent (RFC 6749)."""
    lists = dict(parameters.lists())
    once = {name: values[0] for name, values in lists.items() if len(values) == 1 and values[0]}
    return once, any(len(values) > 1 for values in lists.values())
