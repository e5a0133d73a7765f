import pytest


@pytest.mark.parametrize(
    "marked",
    [
        "See «https://wiki.corp.example.com/runbooks/db?id=4».",
        "See («http://billing.internal/v1/charge»), then retry.",
        "See [the board](«https://example.atlassian.net/browse/OPS-12»).",
        "See «http://localhost:3000/admin» first.",
        "See «http://payments:8080».",
        "See «http://10.2.3.4/metrics» first.",
        "See «http://[fd00::1]:9090/graph» first.",
        "See «https://grafana.example.io/d/abc» first.",
        "See «https://example.com:8443/» first.",
        "See «https://docs.google.com/document/d/1aB/edit» first.",
        "Read «s3://orders-raw/2024/part-0.parquet» first.",
        "Use «postgres://app:tiger@db.example.com/orders» here.",
        "Use «jdbc:mysql://orders/main» here.",
        "«db01.prod.internal» refused it.",
        "Resolve «cache.default.svc.cluster.local:6379» again.",
        "Resolve «printer.local» again.",
        "Resolve «app.corp» again.",
        "Resolve «api.staging.example.com/health» again.",
        "Resolve «orders.c9akciq32.us-east-1.rds.amazonaws.com» again.",
        "Resolve «orders-db.eu.prod» again.",
        "It ran on «prod-db-03» and «web01».",
        "It ran on «ip-10-0-1-5».",
        "host: «orders-primary»",
    ],
)
def test_an_internal_url_or_host_is_removed(removes, marked):
    removes(marked, "[INTERNAL_URL]")


@pytest.mark.parametrize(
    "marked",
    [
        "It is in «/home/jdoe/project/.env».",
        "Tail «/var/log/app/error.log»:42 first.",
        "Edit «~/.ssh/config» and «$HOME/bin/run».",
        "Open «/Users/jdoe/Library/Application Support/App/state.db» first.",
        "Open «/projects/atlas/notes.txt» first.",
        "Open «/srv/my\\ files/a.txt» first.",
        'Open "«/mnt/share/annual report.xlsx»" first.',
        "gcc -I«/opt/vendor/include» main.c",
        "PATH=«/opt/a/bin»:«/opt/b/bin»",
        r"Open «C:\Users\jdoe\notes.txt» first.",
        r"Open «C:\Program Files (x86)\Vendor App\run.exe» first.",
        r"Open «C:\Users\Jane Doe» and look.",
        r"Open «D:\\builds\\out» first.",
        "Open «C:/work/repo» first.",
        r"Open «%APPDATA%\Vendor\cache» first.",
        r"Open «\\files01\finance\q3.xlsx» first.",
        "Open «file:///etc/app/key.pem» first.",
        "Open «sqlite:////data/app.db» first.",
    ],
)
def test_a_path_is_removed(removes, marked):
    removes(marked, "[FILE_PATH]")


@pytest.mark.parametrize(
    "marked",
    [
        "From «10.0.0.12» to «192.168.1.1».",
        "Allow «172.16.0.0»/12 only.",
        "It dialled «203.0.113.7»:443.",
        "Block «198[.]51[.]100[.]4» too.",
        "From «2001:db8::8a2e:370:7334».",
        "From «2001:0db8:0000:0000:0000:ff00:0042:8329»: refused.",
        "addr:«fe80::1%eth0»",
        "From «::ffff:10.0.0.1» only.",
        "The card «00:1a:2b:3c:4d:5e» flapped.",
    ],
)
def test_a_network_address_is_removed(removes, marked):
    removes(marked, "[IP_ADDRESS]")


def test_a_public_link_loses_only_its_credential(removes):
    removes("See https://docs.python.org/3/library/re.html?token=«a1b2c3d4e5»&lang=en#flags.", "[SECRET]")


def test_a_link_to_the_tenants_own_domain_goes_whole(removes):
    removes("See «https://shop.acmecorp.com/orders/7» now.", "[INTERNAL_URL]", private_terms=("Acme Corp",))
