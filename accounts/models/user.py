import uuid
from collections.abc import Iterable
from typing import ClassVar

from auditlog.registry import auditlog
from django.contrib.auth import get_backends
from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from accounts.models.institution import Branch
from audit.models import Tracked
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.db import guards
from paysecure.db.lookups import one_or_none
from paysecure.db.prepared import prepared

# The longest e-mail address, and so the longest name that anyone can be found by.
MAX_EMAIL_LENGTH = 254


class UserManager(BaseUserManager["User"]):
    def lock(self, user_id: uuid.UUID) -> "User":
        """The lock under which a person's limits are counted. Take it before any account's."""
        if user := one_or_none(_locked(user_id)):
            return user
        raise User.DoesNotExist

    def note_access_change(self, user_id: uuid.UUID) -> None:
        self.filter(id=user_id).update(access_changed_at=clock.now())


class User(Tracked, AbstractBaseUser):
    """A customer, a member of staff, or both. Rights come only from role assignments and shares."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    # Both are stored folded. A username has no "@", so a typed name can match only one of them.
    username = models.CharField(_("username"), max_length=64, unique=True)
    email = models.EmailField(_("e-mail address"), unique=True)
    name = models.CharField(_("name"), max_length=100)
    preferred_name = models.CharField(max_length=40, blank=True, db_default="")
    phone = models.CharField(max_length=32, blank=True)
    address = models.CharField(max_length=200, blank=True)
    date_of_birth = models.DateField(null=True, blank=True)
    national_id_sealed = models.TextField(blank=True)
    national_id_masked = models.CharField(max_length=16, blank=True)

    branch = models.ForeignKey(Branch, models.PROTECT, related_name="users", verbose_name=_("branch"))
    department = models.CharField(_("department"), max_length=64, blank=True)
    clearance = models.PositiveSmallIntegerField(_("clearance"), default=0)
    is_active = models.BooleanField(_("active"), default=True)
    # Libraries look for this flag. It grants nothing.
    is_superuser = models.BooleanField(default=False)
    joined_at = models.DateTimeField(default=clock.now)
    # After staff changed their e-mail address or phone: until then, no link or payment code is sent.
    contact_held_until = models.DateTimeField(null=True)
    # The latest sign-in from a new browser, reset, or change of e-mail address or phone. Fraud rules read it.
    access_changed_at = models.DateTimeField(null=True)
    # After a factor reset: no sign-in until new factors are set up by the link.
    awaits_factors = models.BooleanField(default=False)
    deletion_asked_at = models.DateTimeField(null=True)
    deleted_at = models.DateTimeField(null=True)
    last_login = None

    objects: ClassVar[UserManager] = UserManager()
    USERNAME_FIELD = "username"
    personal_fields = ("email", "name", "preferred_name", "phone", "address", "date_of_birth", "national_id_masked")
    # The gate sets this on `request.user`, so that `has_perm` answers for that very session.
    actor: Actor | None = None

    class Meta:
        default_permissions = ()
        indexes = (
            models.Index(fields=["deletion_asked_at"], condition=Q(deletion_asked_at__isnull=False), name="leaving"),
            models.Index(fields=["deleted_at"], condition=Q(deleted_at__isnull=False), name="deleted_users"),
        )

    def concerns(self) -> uuid.UUID:
        return self.id

    @property
    def called(self) -> str:
        return self.preferred_name or self.name

    @property
    def is_contact_held(self) -> bool:
        return self.contact_held_until is not None and clock.now() < self.contact_held_until

    def has_perm(self, perm: str, obj: object = None) -> bool:
        (backend,) = get_backends()
        return backend.has_perm(self, perm, obj)  # type: ignore[arg-type]

    def has_perms(self, perm_list: Iterable[str], obj: object = None) -> bool:
        return all(self.has_perm(perm, obj) for perm in perm_list)

    def has_module_perms(self, app_label: str) -> bool:
        (backend,) = get_backends()
        return any(name.startswith(f"{app_label}.") for name in backend.get_all_permissions(self))

    @property
    def is_staff(self) -> bool:
        return self.has_perm("accounts.enter_admin")


@prepared
def _locked(user_id: uuid.UUID) -> models.QuerySet[User]:
    return User.objects.select_for_update(no_key=True).filter(id=user_id)


auditlog.register(
    User, include_fields=["username", "branch", "department", "clearance", "is_active", *User.personal_fields]
)
guards.register(guards.never_deleted("accounts_user"))
