"""Everyone here is invented."""

import pytest


@pytest.mark.parametrize(
    "marked",
    [
        "«Maria Gonzalez» restarted the broker.",
        "The fix came from «Krisztina Szabó» and «Oluwaseun Adeyemi».",
        "Ask Dr. «Jenkins» about the dose.",
        "«Sarah Jenkins» upgraded Jenkins.",
        "«Claude Moreau» asked Claude for a summary.",
        "Thanks to «Julia» for the port.",
        "Reviewed by «J. R. Whitfield» last week.",
        "«Anne-Marie O'Connor» and «Pieter van der Berg» disagreed.",
        "It was «Brad L. McAllister»'s idea.",
        "thx «priya», that fixed it",
        "lol «dave» broke staging again",
        "can someone ask «mohammed» if the migration is done",
        "«mark» said to mark the ticket as done",
        "follow up with «patricia desrosiers» in a week",
        "«BRANDON» WHAT DID YOU DO",
        "the way «ji-woo» handled that was perfect",
        "«lebron» in the 4th quarter",
        "cc «@tkowalski» and «@dana_w»",
        "It is owned by «john.smith» now.",
        "The review is with «sarah»/«tom» today.",
        "My name is «Zhivko».",
        '{"first_name": "«Rubija»", "plan": "free"}',
        "Signed by «Ｍａｒｉａ Ｇｏｎ\u200bｚａｌｅｚ» today.",
        "Thanks, «Jose\u0301 Nu\u0301n\u0303ez».",
        "Send it to «Maria%20Gonzalez» today.",
    ],
)
def test_a_name_is_removed(removes, marked):
    removes(marked, "[PERSON]")


def test_a_name_in_an_address_is_known_elsewhere_in_the_text(redact):
    assert redact("The kiprop branch is stale.").findings == ()
    assert redact("The kiprop branch is stale. Mail kiprop@example.com.").redacted == (
        "The [PERSON] branch is stale. Mail [EMAIL]."
    )


def test_a_sentence_longer_than_the_models_window_is_read_to_its_end(redact):
    places = " and ".join(f"the Garden in Zone {number}" for number in range(90))
    assert redact(f"We drained {places} with Maria Gonzalez").redacted == f"We drained {places} with [PERSON]"


@pytest.mark.parametrize(
    "marked",
    [
        "Write to «jane.doe+ops@example.co.uk».",
        "<«o'brien@example.com»>",
        "'«ops@mail.corp.internal»'",
        "«jürgen@bücher.example»",
        "mailto:«ops@example.com»?subject=hi",
        "Write to «jane at example dot com» today.",
        "Write to «jane dot doe at mail dot example dot org».",
        "Write to «jane [at] example [dot] com».",
        "Write to «jane(at)example.com».",
        "Write to «JANE AT EXAMPLE DOT COM».",
        "Write to «jane at example.com».",
        "Write to «jdoe -at- example -dot- com».",
        "Ping «kpatel at gmail.com» today.",
        "Write to «jdoe@\nexample.com».",
        "邮箱是«jdoe@example.com»谢谢",
        "Write to «jdoe @ example.com».",
        "Write to «jane＠example．com».",
        "?to=«jane%40example.com»",
        "It holds «6a6f406578616d706c652e696f» encoded.",
        "Write to «ops@example.com10.0.0.1» today.",
    ],
)
def test_an_email_address_is_removed(removes, marked):
    removes(marked, "[EMAIL]")


@pytest.mark.parametrize(
    "marked",
    [
        "Try «+1 415 555 0132» first.",
        "Try «+442079460958» first.",
        "Try «+46 (0)8 555 012 34» first.",
        "Try «+91 98765 43210» first.",
        "Try «(415) 555-0132» first.",
        "Try «415.555.0132 x204» first.",
        "Try «415 555 0132» first.",
        "Try «1-800-555-0199» first.",
        "Try «555-0132» first.",
        "Try «020 7946 0958» first.",
        "Try «02079460958» first.",
        "Try «01.99.00.12.34» first.",
        "Try «0049 30 5550 1234» first.",
        "Try «1-800-EXAMPLE» first.",
        "客服电话«138 0013 8000»。",
        "Call me on «9472 7916».",
        "Phone:\n«4155550132»",
        "«416 60 039» (office)",
    ],
)
def test_a_phone_number_is_removed(removes, marked):
    removes(marked, "[PHONE]")


@pytest.mark.parametrize(
    "marked",
    [
        "It shipped to «742 Evergreen Terrace, Springfield, IL 62704» by mistake.",
        "The lab at «1600 Amphitheatre Parkway» was down.",
        "We are at «221B Baker Street, London NW1 6XE». The door is blue.",
        "«350 5th Ave, Suite 3300, New York, NY 10118»",
        "Use «12 Mill Close» as the example.",
        "Returns:\n«48 Oak Dr.\nApt. 4\nPortland, OR 97205»\nStatus: open",
        "i live at «19 maple street apt 4» now",
        "Office: «Hauptstraße 5, 10827 Berlin».",
        "Try «12 rue de la Paix, 75002 Paris» instead.",
        "Try «Via Garibaldi 14, 10122 Torino» instead.",
        "Try «Calle Mayor 10, Madrid» instead.",
        "Try «Kossuth Lajos utca 12» instead.",
        "She lives at «Maneeži 75, Saareküla».",
        "Try «Am Alten Hafen 7, 27568 Bremerhaven» instead.",
        "Try «Karl Johans gate 22, 0159 Oslo» instead.",
        "Try «Jl. Sudirman No. 52, Jakarta 12190» instead.",
        "Try «2-8-1 Nishi-Shinjuku, Shinjuku-ku, Tokyo 163-8001» instead.",
        "Try «731 Monica Springs» instead.",
        "Try «350 Broadway, New York» instead.",
        "住所は«東京都港区芝公園4丁目2-8»です。",
        "收货地址：«北京市朝阳区建国路88号»",
        "Post goes to «P.O. Box 149, Nuuk».",
        "Post goes to «PSC 1234, Box 5678\nAPO AE 09012».",
        "Meet at «the corner of Pine Street and Harbor Road».",
    ],
)
def test_a_street_address_is_removed(removes, marked):
    removes(marked, "[ADDRESS]")


@pytest.mark.parametrize(
    ("marked", "placeholder"),
    [
        ("It charged «4111111111111111» twice.", "[CREDIT_CARD]"),
        ("It charged «4111 1111 1111 1111» 123 times.", "[CREDIT_CARD]"),
        ("In 2024 «5555-5555-5555-4444» failed.", "[CREDIT_CARD]"),
        ("It charged «3782 822463 10005» twice.", "[CREDIT_CARD]"),
        ("It charged «2223003122003222» twice.", "[CREDIT_CARD]"),
        ("It charged «4111 1111\n1111 1111» twice.", "[CREDIT_CARD]"),
        ("The card «4111111111111112» was mistyped.", "[CREDIT_CARD]"),
        ("It charged «٤١١١١١١١١١١١١١١١» twice.", "[CREDIT_CARD]"),
        ("Pay «GB82WEST12345698765432» now.", "[IBAN]"),
        ("Pay «DE89 3704 0044 0532 0130 00» by noon.", "[IBAN]"),
        ("pay «nl91abna0417164300» now", "[IBAN]"),
        ("Pay «FR14 2004 1010 0505 0001 3M02 606» now.", "[IBAN]"),
        ("Pay «UA213223130000026007233566001» now.", "[IBAN]"),
        ("IBAN: «GB00 WEST 1234 5698 7654 32»", "[IBAN]"),
        ("The row held «123-45-6789».", "[SSN]"),
        ("The row held «219 09 9999».", "[SSN]"),
        ("SSN «219099999» was rejected.", "[SSN]"),
        ("The row held «219\u201109\u20119999».", "[SSN]"),
        ("Her passport number is «X1234567».", "[ID_NUMBER]"),
        ("driver's license: «D123-4567-8901»", "[ID_NUMBER]"),
        ("DOB: «1984-03-12»", "[ID_NUMBER]"),
    ],
)
def test_a_personal_number_is_removed(removes, marked, placeholder):
    removes(marked, placeholder)


@pytest.mark.parametrize(
    "marked",
    [
        "saw «tom cruise» at the airport",
        "«dan» left early",
        "the «anna keller» version was better",
        "We sided with «van der Berg» there.",
        "The SQL fix came from «Radoslav».",
        "«Tendai» runs the Postgres upgrades.",
        "I restarted Redis and «Oksana» closed the ticket.",
        "I debugged it with «Aurelio» in Docker.",
        "«Nikhil» will implement the Kafka consumer.",
        "«Mehdi» generated the YAML.",
        "«Haruki»'s job restarts Apache.",
    ],
)
def test_a_whole_name_goes_even_among_tools(removes, marked):
    removes(marked, "[PERSON]")


@pytest.mark.parametrize(
    "address",
    [
        "Vinohradská 48, 120 00 Praha 2",
        "Plot 42, Sector 18, Gurugram, Haryana 122015",
        "2-11-3 Meguro, Meguro-ku, Tokyo 153-0063",
        "Corrientes 1234, C1043 Buenos Aires",
        "Meir 50, 2000 Antwerpen",
        "45 Nguyễn Huệ, Quận 1, Hồ Chí Minh",
    ],
)
def test_an_address_needs_no_word_for_a_street(removes, address):
    removes(f"It was «{address}» before.", "[ADDRESS]")


def test_a_quoted_mailbox_may_hold_an_apostrophe(removes):
    removes('Write to «"d\'arcy"@example.com» first.', "[EMAIL]")


@pytest.mark.parametrize(
    "marked",
    [
        "«Ifeoma» owns the Kafka cluster and «Radomir» handles the backups.",
        "«Zeynep» generates the JSON export.",
        "<«nilo»> anyone seen the ci logs",
        "[09:14] «tobiah»: kafka lag is back",
        "Owner: «k. watanabe»",
        "Thanks to «Kopia» for the Redis fix.",
        "«Matthijs» broke the Redis build.",
    ],
)
def test_a_name_goes_that_could_be_taken_for_a_firm_or_a_tool(removes, marked):
    removes(marked, "[PERSON]")


@pytest.mark.parametrize(
    "address",
    [
        "1600 N Wabash",
        "9 The Paddocks, Swindon SN4 0QT",
        "Mannerheimintie 12 A 5, 00100 Helsinki",
        "8 place du Capitole, 31000 Toulouse",
        "19 birchwood close",
        "Korte Poten 9, Den Haag",
        "Herengracht 182-II, Amsterdam",
        "Villa 23, Street 14, Al Barsha 2, Dubai",
        "Church End, Wendlebury",
        "1-5-2 Higashi-Shimbashi, Minato-ku, Tokyo",
        "Avenue d'Ouchy 109",
    ],
)
def test_an_address_goes_whole_in_a_local_form(removes, address):
    removes(f"It was «{address}».", "[ADDRESS]")


def test_a_long_list_of_addresses_is_not_blocked(redact):
    assert not redact("Korte Poten 9, " * 16).blocked
