"""Several processes sign in, spend codes and change rights at once, on whichever database the tests are run with."""

import email
import uuid


def test_codes_refreshes_sign_outs_files_and_calls_at_once(race):
    once = {"tokens": 1, "invalid_grant": 3}
    assert race(script="token_races") == {
        "one code": once,
        "one refresh token": once,
        "successors": 1,
        "left signed in": 0,
        "one file": {"added": 1, "unchanged": 2},
        "calls": {"200": 10, "429": 10},
    }


def test_one_totp_code_signs_in_once(race):
    assert race("one_code") == {"True": 1, "wrong_code": 5, "locked_out": 6}


def test_one_totp_code_pays_once_and_guesses_stay_limited(race):
    assert race("one_code_many_payments") == {"completed": 1, "wrong_code": 5, "too_many_attempts": 6}


def test_20_parallel_wrong_passwords_get_5_checks(race):
    outcomes = race("wrong_passwords")
    assert outcomes["checks"] == 5
    assert outcomes["wrong_password"] + outcomes["locked_out"] == 20


def test_the_same_race_without_the_lock_gets_more(race):
    """The control: it shows that the test above really races."""
    assert race("wrong_passwords_without_the_lock")["checks"] > 5


def test_a_share_or_a_case_asked_for_at_once_is_made_once(race):
    assert [(uuid.UUID(made).version, times) for made, times in race("one_share").items()] == [(4, 6), (4, 6)]


def test_several_workers_send_each_mail_once(race, installed):
    before = set(installed.home.glob("outbox/*.eml"))
    race("one_mail")
    mails = [email.message_from_bytes(each.read_bytes()) for each in set(installed.home.glob("outbox/*.eml")) - before]
    sent = [(each["Subject"], each["To"]) for each in mails]
    assert len(sent) == len(set(sent))
    assert [subject for subject, _to in sent].count("Your payment code") == 15


def test_one_captcha_works_once(race):
    assert race("one_captcha") == {"None": 1, "captcha_required": 7}


def test_the_limit_on_resets_holds(race):
    assert race("many_resets") == {"None": 3, "too_many_requests": 5}


def test_one_reset_link_sets_one_password(race):
    assert race("one_reset_link") == {"None": 1, "invalid_link": 3}


def test_a_recovery_code_a_token_code_and_a_passkey_assertion_each_pass_once(race):
    assert race("one_answer_of_each_kind") == {"recovery_code": 1, "hotp": 1, "passkey": 1, "wrong_code": 9}


def test_a_request_made_and_approved_many_times_at_once_is_one_request_with_one_effect(race):
    assert race("one_request") == {"requests": 1, "effects": 1, "approved": 3, "request_approved": 3}


def test_two_administrators_who_disable_each_other_at_once_leave_one(race, installed):
    assert race("each_other") == {"None": 1, "user_inactive": 1}
    assert installed.sql("SELECT COUNT(*) FROM accounts_user WHERE username LIKE 'admin%' AND is_active") == [(1,)]


def test_governance_changes_made_at_once_happen_once_and_one_administrator_remains(race, installed):
    assert race("governance") == {
        "elevation approved": 1,
        "request_stale": 1,
        "psk_": 1,
        "key_shown": 3,
        "reviewed": 1,
        "item_decided": 1,
        "removed": 1,
        "not_found": 1,
        "scheduled": 2,
    }
    administrators = "role_id = (SELECT group_ptr_id FROM accounts_role WHERE key = 'administrator')"
    assert installed.sql(
        f"SELECT COUNT(*) FROM accounts_roleassignment WHERE revoked_at IS NULL AND {administrators}"
    ) == [(1,)]
