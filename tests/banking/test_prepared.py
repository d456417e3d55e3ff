import uuid
from datetime import timedelta

from accounts.models import SignIn, User
from paysecure.core import clock
from paysecure.db.prepared import prepared


def test_it_gives_what_the_query_gives_and_builds_it_no_more(bank):
    built = []

    def query(user_id, name, since):
        built.append(name)
        return User.objects.select_related("branch").filter(
            id=user_id, username=name, joined_at__lt=since, is_active=True
        )

    quick, now, (teller, support) = prepared(query), clock.now(), map(bank.user, ("teller", "support"))
    assert [(user, user.branch.name) for user in quick(teller.id, "teller", now)] == [(teller, teller.branch.name)]
    assert quick(support.id, "support", now) == [support]
    assert quick(support.id, "teller", now) == quick(teller.id, "teller", now - timedelta(days=999)) == []
    User.objects.filter(id=teller.id).update(is_active=False)
    assert (quick(teller.id, "teller", now), len(built)) == ([], 2)


def test_an_argument_that_is_changed_on_its_way_or_is_none_is_not_stood_in_for(bank):
    by_id, by_start = (
        prepared(lambda pk: User.objects.filter(id=pk)),
        prepared(lambda s: User.objects.filter(username__startswith=s)),
    )
    teller = bank.user("teller")
    assert (by_id(str(teller.id)), by_id(str(uuid.uuid4())), by_id(pk=teller.id)) == ([teller], [], [teller])
    assert [len(by_start(start)) for start in ("teller", "%")] == [2, 0]
    assert prepared(lambda at: SignIn.objects.filter(ended_at=at))(None) == list(SignIn.objects.filter(ended_at=None))
