from django.urls import path

from audit.web import own, trail

urlpatterns = [
    path("activity/", own.activity, name="activity"),
    path("activity/staff-access/", own.staff_access, name="staff_access"),
    path("audit/", trail.events, name="audit"),
    path("audit/events/<int:event_id>/", trail.event, name="audit_event"),
]
