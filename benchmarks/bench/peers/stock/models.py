"""Grants have tables with a direct foreign key, which is the quicker of guardian's two ways."""

from typing import Any

from django.db import models
from guardian.models import GroupObjectPermissionBase, UserObjectPermissionBase


class Account(models.Model):
    id: Any = models.UUIDField(primary_key=True)
    name: Any = models.CharField(max_length=60)
    balance_minor: Any = models.BigIntegerField(default=0)
    objects: Any = models.Manager()


class UserGrant(UserObjectPermissionBase):
    content_object: Any = models.ForeignKey(Account, models.CASCADE)


class GroupGrant(GroupObjectPermissionBase):
    content_object: Any = models.ForeignKey(Account, models.CASCADE)


class Entry(models.Model):
    account: Any = models.ForeignKey(Account, models.PROTECT)
    key: Any = models.CharField(max_length=60)
    amount_minor: Any = models.BigIntegerField()
    objects: Any = models.Manager()
