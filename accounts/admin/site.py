"""Django's admin with only the routes that are declared here. It saves nothing: its screens call services."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar
from uuid import UUID

from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import URLPattern, URLResolver, include, path, reverse
from django.utils.translation import gettext_lazy as _

from accounts.selectors import approvals, people
from accounts.services import cases
from accounts.web.sign_in import logout
from audit.services.enforcement import offers
from paysecure.core.permissions import Permission
from paysecure.http.forms import detour, local_path
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, READ, Door, admits

staff_only = admits(Door.STAFF, Permission.ENTER_ADMIN)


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
        waiting=approvals.waiting(actor),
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

    def has_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm(Permission.ENTER_ADMIN)

    def each_context(self, request: HttpRequest) -> dict[str, Any]:
        lists = [
            (reverse(f"admin:{screens.opts.app_label}_{screens.opts.model_name}_changelist"), screens.title)
            for screens in self._registry.values()
            if isinstance(screens, ReadOnlyAdmin) and screens.title and screens.is_offered(request)
        ]
        return {**super().each_context(request), "lists": lists}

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
            path("<slug:app_label>/", app_index, name="app_list"),
        ]


site = StaffSite()


class ReadOnlyAdmin(admin.ModelAdmin):  # type: ignore[type-arg]
    """A model's screens, none of which adds, edits or deletes. By default, Django's own list."""

    permission: ClassVar[Permission]
    title: ClassVar[Any] = None  # Of its list, if it has one.
    actions = None
    list_display_links = None
    show_full_result_count = False

    def screen(
        self, route: str, view: Callable[..., Any], name: str, *to: Permission, methods: tuple[str, ...] = READ
    ) -> URLPattern:
        @admits(Door.STAFF, *to or [self.permission], methods=methods)
        def declared(request: Request, **kwargs: Any) -> Any:
            request.current_app = site.name
            return view(request, **kwargs)

        return path(route, declared, name=name.format(f"{self.opts.app_label}_{self.opts.model_name}"))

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
        return self.has_view_permission(request)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False
