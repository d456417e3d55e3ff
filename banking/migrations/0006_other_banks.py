import uuid

import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0009_going_live"),
        ("banking", "0005_going_live"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.AddField(
            model_name="standingorder",
            name="by_method",
            field=models.UUIDField(null=True),
        ),
        migrations.AddField(
            model_name="standingorder",
            name="outside_ending",
            field=models.CharField(blank=True, db_default="", max_length=8),
        ),
        migrations.AddField(
            model_name="transfer",
            name="by_method",
            field=models.UUIDField(null=True),
        ),
        migrations.AddField(
            model_name="transfer",
            name="outside_ending",
            field=models.CharField(blank=True, db_default="", max_length=8),
        ),
        migrations.AlterField(
            model_name="account",
            name="kind",
            field=models.CharField(
                choices=[
                    ("customer", "Customer"),
                    ("settlement", "Settlement"),
                    ("cash", "Cash"),
                    ("differences", "Differences"),
                    ("loans", "Loans"),
                    ("interest", "Interest"),
                    ("investments", "Investments"),
                    ("opening", "Opening"),
                    ("clearing", "Clearing"),
                    ("suspense", "Suspense"),
                ],
                default="customer",
                max_length=20,
            ),
        ),
        migrations.CreateModel(
            name="OutsideAccount",
            fields=[
                ("id", models.UUIDField(default=uuid.uuid4, primary_key=True, serialize=False)),
                ("fingerprint", models.CharField(max_length=64)),
                ("numbers_sealed", models.TextField()),
                ("payee_name", models.CharField(blank=True, max_length=100)),
                ("saved_at", models.DateTimeField(null=True)),
                (
                    "owner",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="standingorder",
            name="outside",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="banking.outsideaccount",
            ),
        ),
        migrations.AddField(
            model_name="transfer",
            name="outside",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="banking.outsideaccount",
            ),
        ),
        migrations.CreateModel(
            name="PaymentBatch",
            fields=[
                ("id", models.UUIDField(default=uuid.uuid4, primary_key=True, serialize=False)),
                ("gathered_at", models.DateTimeField()),
                ("count", models.IntegerField()),
                ("total_minor", models.BigIntegerField()),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("waiting", "Waiting for approval"),
                            ("approved", "Approved"),
                            ("dropped", "Not approved"),
                        ],
                        default="waiting",
                        max_length=10,
                    ),
                ),
                ("approved_at", models.DateTimeField(null=True)),
                ("downloads", models.IntegerField(default=0)),
                (
                    "approval",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="accounts.approval"
                    ),
                ),
            ],
            options={
                "verbose_name": "batch",
                "verbose_name_plural": "batches",
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="OutgoingPayment",
            fields=[
                ("id", models.UUIDField(primary_key=True, serialize=False)),
                ("amount_minor", models.BigIntegerField()),
                ("queued_at", models.DateTimeField()),
                ("order_sealed", models.TextField(blank=True)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("queued", "Queued"),
                            ("sent", "Sent"),
                            ("settled", "Settled"),
                            ("returned", "Returned"),
                            ("cancelled", "Cancelled"),
                        ],
                        default="queued",
                        max_length=10,
                    ),
                ),
                ("is_in_clearing", models.BooleanField(default=True)),
                ("settled_on", models.DateField(null=True)),
                ("reason_code", models.CharField(blank=True, max_length=35)),
                ("reason_text", models.CharField(blank=True, max_length=140)),
                (
                    "refund",
                    models.OneToOneField(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="banking.journal"
                    ),
                ),
                (
                    "transfer",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT, related_name="outgoing", to="banking.transfer"
                    ),
                ),
                (
                    "batch",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="payments",
                        to="banking.paymentbatch",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="BatchFile",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("version", models.CharField(max_length=2)),
                ("content_sealed", models.TextField()),
                (
                    "batch",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="files",
                        to="banking.paymentbatch",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Sponsor",
            fields=[
                ("id", models.PositiveSmallIntegerField(default=1, primary_key=True, serialize=False)),
                ("name", models.CharField(max_length=100)),
                ("account_number", models.CharField(max_length=34)),
                ("routing_number", models.CharField(blank=True, max_length=9)),
                ("bic", models.CharField(blank=True, max_length=11)),
            ],
            options={
                "default_permissions": (),
                "constraints": [models.CheckConstraint(condition=models.Q(("id", 1)), name="one_sponsor")],
            },
        ),
        migrations.CreateModel(
            name="StatementFile",
            fields=[
                ("id", models.UUIDField(default=uuid.uuid4, primary_key=True, serialize=False)),
                ("file_name", models.CharField(max_length=100)),
                ("sha256", models.CharField(max_length=64)),
                ("read_at", models.DateTimeField()),
                ("count", models.IntegerField()),
                ("new_count", models.IntegerField(null=True)),
                ("contents_sealed", models.TextField()),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("draft", "Not sent for approval"),
                            ("waiting", "Waiting for approval"),
                            ("approved", "Approved"),
                            ("posting", "Being posted"),
                            ("done", "Posted"),
                            ("failed", "Failed"),
                            ("dropped", "Not approved"),
                        ],
                        default="draft",
                        max_length=10,
                    ),
                ),
                ("go_ahead_sealed", models.TextField(blank=True)),
                (
                    "approval",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="accounts.approval"
                    ),
                ),
                (
                    "read_by",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
                    ),
                ),
            ],
            options={
                "verbose_name": "statement",
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="SponsorStatement",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("account", models.CharField(max_length=34)),
                ("name", models.CharField(max_length=35)),
                ("sequence", models.BigIntegerField(null=True)),
                ("page", models.IntegerField()),
                ("created", models.CharField(max_length=35)),
                ("first_on", models.DateField()),
                ("closing_on", models.DateField()),
                ("opening_minor", models.BigIntegerField()),
                ("closing_minor", models.BigIntegerField()),
                ("credits_minor", models.BigIntegerField()),
                ("lines_booked", models.IntegerField()),
                ("lines_pending", models.IntegerField()),
                ("own_minor", models.BigIntegerField()),
                ("taken_at", models.DateTimeField()),
                (
                    "file",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="statements",
                        to="banking.statementfile",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="StatementLine",
            fields=[
                ("id", models.UUIDField(default=uuid.uuid4, primary_key=True, serialize=False)),
                ("place", models.IntegerField()),
                ("likeness", models.CharField(max_length=40)),
                ("occurrence", models.IntegerField()),
                ("booked_on", models.DateField(db_index=True)),
                ("amount_minor", models.BigIntegerField()),
                ("part_of_minor", models.BigIntegerField(default=0)),
                ("said_sealed", models.TextField(blank=True)),
                (
                    "outcome",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("settled", "Settles a payment"),
                            ("returned", "Returns a payment"),
                            ("customer", "To a customer"),
                            ("suspense", "To suspense"),
                            ("own", "To the bank's own account"),
                            ("repeat", "Posted before"),
                        ],
                        max_length=10,
                    ),
                ),
                (
                    "doubt",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("no_account", "It names no account of ours."),
                            ("several_accounts", "It names more than one account."),
                            ("account_closed", "The account is closed, or can hold no more."),
                            ("no_payment", "It matches no payment that we sent."),
                            ("recall", "The other bank has taken a credit back."),
                            ("other_amount", "Its amount is not the payment's."),
                            ("done_already", "That payment has been settled or has come back already."),
                            ("unsplit", "It stands for several payments, and does not give each one's amount."),
                            ("looks_posted", "It looks like a line that was posted before. Check it with the sponsor."),
                            ("own_affairs", "The account is held by whoever uploaded or approved the file."),
                        ],
                        max_length=20,
                    ),
                ),
                ("party", models.CharField(blank=True, max_length=70)),
                (
                    "counts_in",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="lines",
                        to="banking.sponsorstatement",
                    ),
                ),
                (
                    "file",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="lines",
                        to="banking.statementfile",
                    ),
                ),
                (
                    "journal",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="arrived_line",
                        to="banking.journal",
                    ),
                ),
                (
                    "placing",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="placed_line",
                        to="banking.journal",
                    ),
                ),
            ],
            options={
                "verbose_name": "line in suspense",
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="StatementPage",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.IntegerField()),
                ("rows_sealed", models.TextField()),
                (
                    "of",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="pages",
                        to="banking.statementfile",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AddIndex(
            model_name="outsideaccount",
            index=models.Index(fields=["owner", "fingerprint"], name="outside_account_by_owner"),
        ),
        migrations.AddIndex(
            model_name="outgoingpayment",
            index=models.Index(
                condition=models.Q(("is_in_clearing", True)), fields=["queued_at"], name="payments_in_clearing"
            ),
        ),
        migrations.AddConstraint(
            model_name="outgoingpayment",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("is_in_clearing", True), ("refund", None), ("status", "queued")),
                    models.Q(("batch__isnull", False), ("is_in_clearing", True), ("refund", None), ("status", "sent")),
                    models.Q(
                        ("batch__isnull", False), ("is_in_clearing", False), ("refund", None), ("status", "settled")
                    ),
                    models.Q(("batch__isnull", False), ("refund__isnull", False), ("status", "returned")),
                    models.Q(
                        ("batch", None), ("is_in_clearing", False), ("refund__isnull", False), ("status", "cancelled")
                    ),
                    _connector="OR",
                ),
                name="outgoing_money_is_in_one_place",
            ),
        ),
        migrations.AddConstraint(
            model_name="batchfile",
            constraint=models.UniqueConstraint(fields=("batch", "version"), name="batch_file_once"),
        ),
        migrations.AddIndex(
            model_name="statementline",
            index=models.Index(
                condition=models.Q(("outcome", "suspense")), fields=["booked_on", "id"], name="lines_in_suspense"
            ),
        ),
        migrations.AddConstraint(
            model_name="statementline",
            constraint=models.UniqueConstraint(fields=("likeness", "occurrence"), name="statement_line_once"),
        ),
        migrations.AddConstraint(
            model_name="statementline",
            constraint=models.UniqueConstraint(fields=("file", "place"), name="statement_line_place"),
        ),
        migrations.AddConstraint(
            model_name="statementpage",
            constraint=models.UniqueConstraint(fields=("of", "number"), name="statement_page_once"),
        ),
    ]
