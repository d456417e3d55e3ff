"""Django's admin with only the routes that are declared here. It saves nothing: its screens call services."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar
from uuid import UUID

from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import URLPattern, URLResolver, include, path, reverse
from django.utils.translation import gettext_lazy as _

from accounts.selectors import approvals, people, reviews
from accounts.services import cases
from accounts.web.sign_in import logout
from audit.selectors import alerts
from audit.services.enforcement import offers
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.http.forms import detour, local_path
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, Door, admits

staff_only = admits(Door.STAFF, Permission.ENTER_ADMIN)


# Tabs of one section share a place in the first row, and make up a second.
ACCESS, SETTINGS, OTHER_BANKS = _("Access"), _("Settings"), _("Other banks")


@dataclass(frozen=True)
class Tab:
    route: str
    title: Any
    permissions: tuple[Permission, ...]  # Any one of them shows it.
    section: Any = None


@dataclass(frozen=True)
class Work:
    """A line on the desk."""

    words: str
    address: str
    button: str
    is_waiting: bool


def staff_screen(route: str, view: Callable[..., Any], name: str, *to: Permission, **entry: Any) -> URLPattern:
    @admits(Door.STAFF, *to, **entry)
    def declared(request: Request, **kwargs: Any) -> Any:
        request.current_app = site.name
        return view(request, **kwargs)

    return path(route, declared, name=name)


def staff_page(request: HttpRequest, template: str, title: Any, **context: Any) -> HttpResponse:
    return render(request, template, {**site.each_context(request), "title": title, **context})


@staff_only
def desk(request: Request) -> HttpResponse:
    actor = request.actor
    return staff_page(
        request,
        "admin/desk.html",
        _("Your desk"),
        cases=people.open_cases(actor),
        work=[found for look in site.desk_work if (found := look(actor))],
        alerts_waiting=alerts.waiting(actor),
        waiting=approvals.waiting(actor),
        reviews=reviews.waiting_for(actor),
        can_elevate=offers(actor, Permission.REQUEST_ELEVATION),
        queues=people.joining_and_leaving(actor),
        can_invite=offers(actor, Permission.INVITE_CUSTOMER),
        can_add_staff=offers(actor, Permission.ASSIGN_ROLE),
        can_search=offers(actor, Permission.SEARCH_CUSTOMERS),
        can_read_trail=offers(actor, Permission.VIEW_TRAIL),
        roles=sorted({held.path[0] for held in actor.roles}),
    )


@admits(Door.STAFF, Permission.ENTER_ADMIN, methods=ACTION)
def close_case(request: Request, case_id: UUID) -> HttpResponse:
    cases.close_case(actor=request.actor, case_id=case_id)
    messages.success(request, _("The case is closed."))
    return redirect("admin:index")


@admits(Door.PUBLIC)
def to_the_one_door(request: Request) -> HttpResponse:
    return detour(reverse("login"), local_path(request.GET.get("next")) or reverse("admin:index"))


class StaffSite(admin.AdminSite):
    site_title = _("Staff desk")
    enable_nav_sidebar = False

    def __init__(self, name: str = "admin") -> None:
        super().__init__(name)
        self.tabs: list[Tab] = []
        self.pages: list[URLPattern] = []
        # Each says what another app has for this member of staff, if it has anything.
        self.desk_work: list[Callable[[Actor], Work | None]] = []

    def register(self, model_or_iterable: Any, admin_class: Any = None, **options: Any) -> None:
        super().register(model_or_iterable, admin_class, **options)
        self.tabs += [tab for screens in self._registry.values() for tab in _tab_of(screens) if tab not in self.tabs]

    def add_page(self, route: str, view: Callable[..., Any], tab: Tab) -> None:
        """For a page that belongs to no model."""
        self.pages.append(staff_screen(route, view, tab.route, *tab.permissions))
        self.tabs.append(tab)

    def has_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm(Permission.ENTER_ADMIN)

    def each_context(self, request: HttpRequest) -> dict[str, Any]:
        actor = getattr(request, "actor", None)
        tabs = {
            reverse(f"admin:{t.route}"): t for t in self.tabs if actor and any(offers(actor, p) for p in t.permissions)
        }
        here = next((tab for address, tab in tabs.items() if request.path.startswith(address)), None)
        first_row: dict[str, tuple[str, bool]] = {}
        for address, tab in tabs.items():
            is_open = here is not None and (tab.section or tab.title) == (here.section or here.title)
            first_row.setdefault(str(tab.section or tab.title), (address, is_open))
        second_row = {
            tab.title: (address, tab is here)
            for address, tab in tabs.items()
            if here and here.section and tab.section == here.section
        }
        return {**super().each_context(request), "first_row": first_row, "second_row": second_row}

    def get_urls(self) -> list[URLPattern | URLResolver]:
        @staff_only
        def catalogue(request: Request) -> HttpResponse:
            return self.i18n_javascript(request)

        @staff_only
        def app_index(request: Request, app_label: str) -> HttpResponse:
            return redirect("admin:index")

        return [
            path("", desk, name="index"),
            path("login/", to_the_one_door, name="login"),
            path("logout/", logout, name="logout"),
            path("jsi18n/", catalogue, name="jsi18n"),
            path("cases/<uuid:case_id>/close/", close_case, name="close_case"),
            *(
                path(f"{model._meta.app_label}/{model._meta.model_name}/", include(screens.urls))
                for model, screens in self._registry.items()
            ),
            *self.pages,
            path("<slug:app_label>/", app_index, name="app_list"),
        ]


def _tab_of(screens: Any) -> list[Tab]:
    route = f"{screens.opts.app_label}_{screens.opts.model_name}_changelist"
    is_listed = isinstance(screens, ReadOnlyAdmin) and screens.title
    return [Tab(route, screens.title, (screens.permission, *screens.also_for), screens.section)] if is_listed else []


site = StaffSite()


class ReadOnlyAdmin(admin.ModelAdmin):  # type: ignore[type-arg]
    """A model's screens, none of which adds, edits or deletes. By default, Django's own list."""

    permission: ClassVar[Permission]
    also_for: ClassVar[tuple[Permission, ...]] = ()
    title: ClassVar[Any] = None  # Of its list, if it has one.
    section: ClassVar[Any] = None
    actions = None
    list_display_links = None
    show_full_result_count = False

    def screen(self, route: str, view: Callable[..., Any], name: str, *to: Permission, **entry: Any) -> URLPattern:
        name = name.format(f"{self.opts.app_label}_{self.opts.model_name}")
        return staff_screen(route, view, name, *to or (self.permission, *self.also_for), **entry)

    def get_urls(self) -> list[URLPattern]:
        listing = partial(self.changelist_view, extra_context={"title": self.title})
        return [self.screen("", listing, "{}_changelist")]

    def lookup_allowed(self, lookup: str, value: str, request: HttpRequest | None = None) -> bool:
        # The stock list filters on any column named in the address, a password hash included.
        return False

    def is_offered(self, request: Any) -> bool:
        return hasattr(request, "actor") and offers(request.actor, self.permission)

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return request.user.has_perm(self.permission, obj)

    def has_module_permission(self, request: HttpRequest) -> bool:
        return self.is_offered(request)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False
