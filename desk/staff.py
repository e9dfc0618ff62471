"""Managing staff, which only an administrator does."""

from typing import Any

from django.contrib import admin
from django.contrib.auth.admin import UserAdmin
from django.contrib.auth.models import Group, User
from django.db.models import QuerySet
from django.http import HttpRequest
from unfold.admin import ModelAdmin
from unfold.forms import AdminPasswordChangeForm, UserChangeForm, UserCreationForm

from basics import clock
from desk.actions.registry import offered
from oversight.roles import Role, has_role
from oversight.trail import Actor

# The roles are fixed, and what the sign-in library keeps is not for editing.
for _model in [model for model in admin.site._registry if model._meta.app_label in ("auth", "account", "mfa")]:
    admin.site.unregister(_model)


@admin.register(User)
class Staff(UserAdmin[User], ModelAdmin):  # type: ignore[misc]
    form, add_form, change_password_form = UserChangeForm, UserCreationForm, AdminPasswordChangeForm
    fieldsets = [(None, {"fields": ["username", "password", "first_name", "last_name", "is_active", "groups"]})]
    list_display, list_filter = ("username", "first_name", "last_name", "is_active"), ("groups",)
    actions = None
    change_form_before_template: Any = "desk/offered.html"

    def render_change_form(self, request: HttpRequest, context: dict[str, Any], *arguments: Any, **options: Any) -> Any:
        context["offered"] = offered(request.user, User, options["obj"])
        return super().render_change_form(request, context, *arguments, **options)

    def get_queryset(self, request: HttpRequest) -> QuerySet[User]:
        return User.objects.filter(is_staff=True)

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> tuple[str, ...]:
        # The audit trail and approvals go by name, so a new name could approve its own request.
        return ("username",) if obj else ()

    def has_module_permission(self, request: HttpRequest) -> bool:
        return has_role(request.user, [Role.ADMINISTRATOR])

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.has_module_permission(request)

    has_change_permission = has_add_permission = has_view_permission

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: Any) -> None:
        obj.is_staff = True
        super().save_model(request, obj, form, change)

    def log_addition(self, request: HttpRequest, obj: Any, message: Any) -> Any:
        return self.log_change(request, obj, message)

    def log_change(self, request: HttpRequest, obj: Any, message: Any) -> Any:
        roles = ", ".join(Group.objects.filter(user=obj).values_list("name", flat=True))
        detail = f"{message}; roles: {roles or 'none'}; active: {obj.is_active}"
        Actor(request.user.get_username(), clock.now()).record("change staff", obj, detail)
        return super().log_change(request, obj, message)
