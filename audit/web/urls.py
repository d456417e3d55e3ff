from django.urls import path, re_path

from audit.web import alerts, downloads, overview, own, trail

urlpatterns = [
    path("activity/", own.activity, name="activity"),
    path("activity/staff-access/", own.staff_access, name="staff_access"),
    path("audit/", overview.front, name="audit"),
    path("audit/events/", trail.events, name="audit_events"),
    path("audit/events/<int:event_id>/", trail.event, name="audit_event"),
    path("audit/customers/<uuid:customer_id>/", trail.timeline, name="audit_customer"),
    path("audit/staff/<uuid:user_id>/", trail.timeline, name="audit_staff"),
    path("audit/cases/<uuid:case_id>/", trail.timeline, name="audit_case"),
    path("audit/approvals/<uuid:approval_id>/", trail.timeline, name="audit_approval"),
    re_path(r"^audit/requests/(?P<request_id>[0-9a-f]{32})/\Z", trail.timeline, name="audit_request"),
    path("audit/privileged/", trail.privileged, name="audit_privileged"),
    path("audit/alerts/", alerts.queue, name="audit_alerts"),
    path("audit/alerts/<uuid:alert_id>/", alerts.alert, name="audit_alert"),
    path("audit/seal/", overview.seal, name="audit_seal"),
    path("audit/seal/verify/", overview.verify, name="audit_verify"),
    path("audit/seal/checkpoint.json", downloads.checkpoint, name="audit_checkpoint"),
    path("audit/seal/public-key.pem", downloads.public_key, name="audit_public_key"),
    path("audit/export/", downloads.export, name="audit_export"),
    path("audit/export/events.csv", downloads.export, {"name": "events.csv"}, name="audit_csv"),
    path("audit/export/events.jsonl", downloads.export, {"name": "events.jsonl"}, name="audit_jsonl"),
    path("audit/export/evidence.jsonl", downloads.export, {"name": "evidence.jsonl"}, name="audit_evidence"),
]
