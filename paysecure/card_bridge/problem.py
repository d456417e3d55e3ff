"""An expected failure, in words for the card holder."""

from http import HTTPStatus


class Problem(Exception):
    def __init__(self, code: str, detail: str, status: HTTPStatus = HTTPStatus.CONFLICT) -> None:
        super().__init__(detail)
        self.code, self.detail, self.status = code, detail, status
