from typing import Any
from uuid import UUID

from django.http import HttpRequest, JsonResponse
from django.urls import path
from oauth2_provider.contrib.rest_framework import OAuth2Authentication, TokenHasScope
from rest_framework import generics, permissions, serializers

from benchmarks.bench.peers.stock.models import Account


def _balance(account: Account) -> str:
    return f"{account.balance_minor // 100}.{account.balance_minor % 100:02}"


class AccountSerializer(serializers.Serializer[Account]):
    """Quicker than a ModelSerializer."""

    id = serializers.UUIDField()
    name = serializers.CharField()
    balance = serializers.SerializerMethodField()
    currency = serializers.CharField(default="USD")

    def get_balance(self, account: Account) -> str:
        return _balance(account)


class MayView(permissions.DjangoObjectPermissions):
    perms_map: Any = {"GET": ["%(app_label)s.view_%(model_name)s"]}


class OneAccount(generics.RetrieveAPIView[Account]):
    authentication_classes = (OAuth2Authentication,)
    permission_classes = (TokenHasScope, MayView)
    required_scopes = ("read",)
    queryset = Account.objects.all()
    serializer_class = AccountSerializer


def bare(request: HttpRequest, pk: UUID) -> JsonResponse:
    """One query, and no check of who asks."""
    account = Account.objects.get(pk=pk)
    return JsonResponse({"id": account.id, "name": account.name, "balance": _balance(account), "currency": "USD"})


urlpatterns = [path("accounts/<uuid:pk>", OneAccount.as_view()), path("bare/<uuid:pk>", bare)]
