import pytest

from agentmesh_mcp.lessons.own.duplicates import gist, says_the_same


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("Retry the API with backoff.", "retry the api  with backoff!"),
        ("Always retry on HTTP 429 with backoff", "You should retry on HTTP 429 using backoff."),
        ("Don't cache error pages", "Never cache an error page."),
        ("Use a read replica when the primary is slow.", "If the primary is slow, use the read replica."),
        (
            "Retry the billing API with backoff when it times out.",
            "When the billing API times out, retry it with backoff.",
        ),
        ("Flush caches, batches and queries", "Flush the cache, the batch and the query"),
        ("Make sure to pin the model version", "Pin model versions"),
        ("Use the read-only replica.\r\nIt is cheap.", "Use the read only replica. It is cheap."),
        ("Caf\u00e9 orders need a lock", "Cafe\u0301 orders need a lock"),
    ],
)
def test_wording_that_cannot_change_the_advice_makes_no_new_lesson(one, other):
    assert gist(one) == gist(other)
    assert says_the_same("", one, "", other)
    assert says_the_same("", other, "", one)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("Use the cache for sessions", "Never use the cache for sessions"),
        ("Use the cache for sessions", "Avoid the cache for sessions"),
        ("Enable retries", "Disable retries"),
        ("Use Redis, not Memcached", "Use Memcached, not Redis"),
        ("Copy staging to production", "Copy production to staging"),
        ("If Redis fails, use Postgres", "Use Redis if Postgres fails"),
        ("If it fails, do not retry, log it", "Retry, do not log it if it fails"),
        ("Stop the server. Delete the file.", "Delete the file. Stop the server."),
        ("Set the timeout to 30 s", "Set the timeout to 60 s"),
        ("Set the offset to -1", "Set the offset to 1"),
        ("Set the ratio to .5", "Set the ratio to 5"),
        ("Pin v1.2.3", "Pin v1.23"),
        ("Alert if load > 5", "Alert if load < 5"),
        ("Check x != 0", "Check x = 0"),
        ("Call it with grep -r", "Call it with grep -R"),
        ("Write it in C++", "Write it in C"),
        ("Use plan A", "Use plan"),
        ("Call `getUser`", "Call `getUsers`"),
        ("Call getUser first", "Call getUsers first"),
        ("Set the limit to 5 Mb", "Set the limit to 5 MB"),
        ("Ask for the organization", "Ask for the organ"),
        ("Query the production database", "Query the product database"),
        ("Check the authorization header", "Check the author header"),
        ("Set the locale first", "Set the local first"),
        ("Delete failed jobs", "Delete failing jobs"),
        ("Use https", "Use http"),
        ("Do not always retry", "Never retry"),
        ("Don't just retry", "Don't retry"),
        ("Split the line on ','", "Split the line on ';'"),
        ("Use , as the separator", "Use ; as the separator"),
        ("Set the mode to 'user'", "Set the mode to 'users'"),
        ('Send "5"', "Send 5"),
        ("Run git checkout -- main", "Run git checkout main"),
        ("Stop at n - 1", "Stop at n, 1"),
        ("Wait 1-5 s", "Wait 1,5 s"),
        ("Pass x[1:]", "Pass x[1]"),
        ("Read from /Data", "Read from /data"),
        ("Ask IT for access", "Ask for access"),
        ("Use mocks", "Use mocks in tests"),
        ("使用缓存", "不要使用缓存"),
    ],
)
def test_advice_that_differs_stays_two_lessons(one, other):
    assert not says_the_same("", one, "", other)
    assert not says_the_same("", other, "", one)


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("", "Timeouts", True),
        ("Handling timeouts", "Timeouts", True),
        ("Redis", "Postgres", False),
        ("", "Never", False),
    ],
)
def test_titles_keep_lessons_apart_only_if_they_disagree(one, other, same):
    assert says_the_same(one, "Set the timeout to 5 s", other, "Set the timeout to 5 s") == same
