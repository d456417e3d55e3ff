"""Checks the books from their entries. Each check is one statement, so it is exact while payments go on."""

from uuid import UUID

from django.db import connection

# Each finds the first bad record: the id that names it, then any figures for the message.
_CHECKS = (
    (
        "Journal {} does not balance: it has {} entries, which sum to {} minor units.",
        """SELECT j.id, COUNT(e.id), COALESCE(SUM(e.amount_minor), 0)
        FROM banking_journal j LEFT JOIN banking_entry e ON e.journal_id = j.id
        GROUP BY j.id, j.booked_at HAVING COUNT(e.id) < 2 OR SUM(e.amount_minor) <> 0
        ORDER BY j.booked_at""",
    ),
    (
        "Journal {} or its account is missing, but entry {} belongs to it.",
        """SELECT e.journal_id, e.id FROM banking_entry e
        LEFT JOIN banking_journal j ON j.id = e.journal_id LEFT JOIN banking_account a ON a.id = e.account_id
        WHERE j.id IS NULL OR a.id IS NULL ORDER BY e.id""",
    ),
    (
        "Account {}: entry {} (number {} in its history) does not follow on from the one before.",
        """SELECT account_id, id, sequence FROM (
            SELECT account_id, id, sequence, balance_after_minor,
                ROW_NUMBER() OVER history AS place, SUM(amount_minor) OVER history AS running
            FROM banking_entry WINDOW history AS (PARTITION BY account_id ORDER BY sequence)
        ) entries WHERE sequence <> place OR balance_after_minor <> running ORDER BY id""",
    ),
    (
        "Account {} holds {} minor units over {} entries, but the books give {} over {}.",
        """SELECT a.id, a.balance_minor, a.entry_count, COALESCE(SUM(e.amount_minor), 0), COUNT(e.id)
        FROM banking_account a LEFT JOIN banking_entry e ON e.account_id = a.id
        GROUP BY a.id, a.balance_minor, a.entry_count, a.opened_at
        HAVING a.balance_minor <> COALESCE(SUM(e.amount_minor), 0) OR a.entry_count <> COUNT(e.id)
        ORDER BY a.opened_at""",
    ),
    (
        "Account {} is below its floor: it holds {} minor units.",
        "SELECT id, balance_minor FROM banking_account WHERE balance_minor < floor_minor ORDER BY opened_at",
    ),
    (
        "Transfer {} is completed, but its journal does not move that amount between those accounts.",
        """SELECT t.id FROM banking_transfer t WHERE t.status = 'completed' AND 2 <> (
            SELECT COUNT(*) FROM banking_entry e WHERE e.journal_id = t.journal_id AND (
                (e.account_id = t.source_id AND e.amount_minor = -t.amount_minor)
                OR (e.account_id = t.destination_id AND e.amount_minor = t.amount_minor)))
        ORDER BY t.completed_at""",
    ),
    (
        "Transfer {} has another reference or time than its journal.",
        """SELECT t.id FROM banking_transfer t JOIN banking_journal j ON j.id = t.journal_id
        WHERE t.reference <> j.reference OR t.completed_at IS NULL OR t.completed_at <> j.booked_at
        ORDER BY j.booked_at""",
    ),
    (
        "Journal {} was posted for a transfer, but no completed transfer has it.",
        """SELECT j.id FROM banking_journal j LEFT JOIN banking_transfer t ON t.journal_id = j.id
        WHERE j.key LIKE 'transfer:%' AND t.id IS NULL ORDER BY j.booked_at""",
    ),
    (
        "Account {} has {} minor units reserved, but its held payments and open orders come to {}.",
        """SELECT a.id, a.reserved_minor, COALESCE(held.total, 0) FROM banking_account a LEFT JOIN (
            SELECT source_id, SUM(amount_minor) AS total FROM (
                SELECT source_id, amount_minor FROM banking_transfer WHERE status = 'held'
                UNION ALL
                SELECT account_id, units * limit_minor FROM banking_trade WHERE status = 'open' AND side = 'buy'
            ) holds GROUP BY source_id
        ) held ON held.source_id = a.id WHERE a.reserved_minor <> COALESCE(held.total, 0) ORDER BY a.opened_at""",
    ),
    (
        "Loan {} has {} minor units outstanding, but its repayments leave {}.",
        """SELECT l.id, l.outstanding_minor, l.principal_minor - COALESCE(SUM(r.principal_minor), 0)
        FROM banking_loan l LEFT JOIN banking_repayment r ON r.loan_id = l.id
        GROUP BY l.id, l.outstanding_minor, l.principal_minor, l.paid_out_on
        HAVING l.outstanding_minor <> l.principal_minor - COALESCE(SUM(r.principal_minor), 0) ORDER BY l.paid_out_on""",
    ),
    (
        "Account {} says that borrowers owe {} minor units, but the loans come to {}.",
        """SELECT a.id, -a.balance_minor, owed.total FROM banking_account a,
            (SELECT COALESCE(SUM(outstanding_minor), 0) AS total FROM banking_loan) owed
        WHERE a.kind = 'loans' AND -a.balance_minor <> owed.total""",
    ),
    (
        "User {} holds {} units of an instrument, but their settled orders come to {}.",
        """SELECT h.owner_id, h.units, COALESCE(done.total, 0) FROM banking_holding h LEFT JOIN (
            SELECT owner_id, instrument_id, SUM(CASE side WHEN 'buy' THEN units ELSE -units END) AS total
            FROM banking_trade WHERE status = 'settled' GROUP BY owner_id, instrument_id
        ) done ON done.owner_id = h.owner_id AND done.instrument_id = h.instrument_id
        WHERE h.units <> COALESCE(done.total, 0) ORDER BY h.id""",
    ),
    (
        "Cash slip {} is completed, but its journal does not move that amount between that account and till.",
        """SELECT s.id FROM banking_cashslip s WHERE s.status = 'completed' AND 2 <> (
            SELECT COUNT(*) FROM banking_entry e WHERE e.journal_id = s.journal_id
            AND e.account_id IN (s.account_id, s.till_id) AND e.amount_minor = s.amount_minor
                * CASE WHEN (e.account_id = s.account_id) = (s.kind = 'deposit') THEN 1 ELSE -1 END)
        ORDER BY s.created_at""",
    ),
    (
        "Journal {} was posted for cash, but no completed slip has it.",
        """SELECT j.id FROM banking_journal j LEFT JOIN banking_cashslip s ON s.journal_id = j.id
        WHERE j.key LIKE 'cash:%' AND s.id IS NULL ORDER BY j.booked_at""",
    ),
    (
        "Transfer {} and its payment to another bank do not agree, or one of them is missing.",
        """SELECT t.id FROM banking_transfer t LEFT JOIN banking_outgoingpayment p ON p.transfer_id = t.id
        WHERE (t.status = 'completed' AND t.outside_id IS NOT NULL) <> (p.id IS NOT NULL)
        OR p.id <> t.id OR p.amount_minor <> t.amount_minor ORDER BY t.created_at""",
    ),
    (
        "Account {} holds {} minor units in clearing, but the payments on their way come to {}.",
        """SELECT a.id, a.balance_minor, due.total FROM banking_account a,
            (SELECT COALESCE(SUM(amount_minor), 0) AS total FROM banking_outgoingpayment WHERE is_in_clearing) due
        WHERE a.kind = 'clearing' AND a.balance_minor <> due.total""",
    ),
    (
        "Journal {} gave a payment's money back, but no payment has it.",
        """SELECT j.id FROM banking_journal j LEFT JOIN banking_outgoingpayment p ON p.refund_id = j.id
        WHERE j.key LIKE 'return:%' AND p.id IS NULL ORDER BY j.booked_at""",
    ),
    (
        "Payment {} is said to have come back, but no journal of its own gives it back.",
        """SELECT p.id FROM banking_outgoingpayment p JOIN banking_journal j ON j.id = p.refund_id
        WHERE REPLACE(j.key, '-', '') <> 'return:' || REPLACE(CAST(p.id AS text), '-', '') ORDER BY p.queued_at""",
    ),
    (
        "Batch {} was approved with {} payments of {} minor units, but {} of {} are sent in it.",
        """SELECT b.id, b.count, b.total_minor, COUNT(p.id), COALESCE(SUM(p.amount_minor), 0)
        FROM banking_paymentbatch b LEFT JOIN banking_outgoingpayment p ON p.batch_id = b.id AND p.status <> 'queued'
        WHERE b.status = 'approved' GROUP BY b.id, b.count, b.total_minor, b.gathered_at
        HAVING COUNT(p.id) <> b.count OR SUM(p.amount_minor) <> b.total_minor ORDER BY b.gathered_at""",
    ),
    (
        "Payment {} is said to be sent, but its batch was never approved.",
        """SELECT p.id FROM banking_outgoingpayment p JOIN banking_paymentbatch b ON b.id = p.batch_id
        WHERE p.status <> 'queued' AND b.status <> 'approved' ORDER BY p.queued_at""",
    ),
    (
        "Statement line {} is posted, but its journal does not move that amount on the settlement account.",
        """SELECT l.id FROM banking_statementline l WHERE l.journal_id IS NOT NULL AND NOT EXISTS (
            SELECT 1 FROM banking_entry e JOIN banking_account a ON a.id = e.account_id
            WHERE e.journal_id = l.journal_id AND a.kind = 'settlement' AND e.amount_minor = -l.amount_minor)
        ORDER BY l.booked_on""",
    ),
    (
        "Journal {} was posted for a line of the sponsor's statement, but no line has it.",
        """SELECT j.id FROM banking_journal j LEFT JOIN banking_statementline l ON l.journal_id = j.id
        WHERE j.key LIKE 'statement:%'
        AND (l.id IS NULL OR j.key <> 'statement:' || l.likeness || ':' || CAST(l.occurrence AS text))
        ORDER BY j.booked_at""",
    ),
    (
        "Account {} holds {} minor units in suspense, but the lines that wait come to {}.",
        """SELECT a.id, a.balance_minor, due.total FROM banking_account a,
            (SELECT COALESCE(SUM(amount_minor), 0) AS total FROM banking_statementline WHERE outcome = 'suspense') due
        WHERE a.kind = 'suspense' AND a.balance_minor <> due.total""",
    ),
)


def first_fault() -> str | None:
    with connection.cursor() as cursor:
        for message, query in _CHECKS:
            cursor.execute(f"{query} LIMIT 1")
            if row := cursor.fetchone():
                return message.format(UUID(str(row[0])), *row[1:])
    return None
