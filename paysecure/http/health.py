from django.db import DatabaseError, connection
from django.http import HttpRequest, JsonResponse

from paysecure.http.routes import Door, admits


@admits(Door.BARE)
def healthz(request: HttpRequest) -> JsonResponse:
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1")
    except DatabaseError:
        return JsonResponse({"status": "database_unavailable"}, status=503)
    return JsonResponse({"status": "ok"})
