import io
import zipfile

import docx
import pytest
from docx.enum.style import WD_STYLE_TYPE
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls

from agentmesh_mcp.errors import InvalidRequest, TooLarge

RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
COMPATIBILITY = "http://schemas.openxmlformats.org/markup-compatibility/2006"
BODY = "word/document.xml"


def saved(document, changes=None):
    """`changes` maps the name of a part to a function of its XML."""
    document.save(file := io.BytesIO())
    with zipfile.ZipFile(file) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts |= {name: change(parts.get(name, b"").decode()) for name, change in (changes or {}).items()}
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def run(text):
    return f'<w:r><w:t xml:space="preserve">{text}</w:t></w:r>'


def add_xml(document, content):
    document.element.body.insert(-1, parse_xml(f"<w:p {nsdecls('w', 'r')}>{content}</w:p>"))


def test_headings_are_found_by_level_or_by_name_in_any_language(parse):
    document = docx.Document()
    document.core_properties.title = "Left over from a template"
    document.styles.add_style("Kapitel", WD_STYLE_TYPE.PARAGRAPH).base_style = document.styles["Heading 2"]
    document.styles.add_style("Überschrift 3", WD_STYLE_TYPE.PARAGRAPH)
    for text, style in [("Handbook", "Title"), ("Leave", "Heading 1"), ("Sick", "Kapitel"), ("Pay", "Überschrift 3")]:
        document.add_paragraph(text, style)
    document.add_paragraph("In\tfull.\nAlways.")
    document.sections[0].header.paragraphs[0].text = "Internal"
    found = parse("a.docx", saved(document))
    assert found.title == "Handbook"
    assert found.sections == [("Handbook > Leave > Sick > Pay", "In\tfull.\nAlways."), ("", "Internal")]


@pytest.mark.parametrize(("stated", "title"), [("Stated", "Stated"), ("Word Document", "First")])
def test_without_a_title_paragraph_the_properties_or_first_heading_give_it(parse, stated, title):
    document = docx.Document()
    document.core_properties.title = stated
    document.add_heading("First")
    assert parse("a.docx", saved(document)).title == title


def test_lists_are_numbered_and_rows_name_their_columns(parse):
    document = docx.Document()
    for text, style in [("Ask", "List Number"), ("Wait", "List Number"), ("Tip", "List Bullet")]:
        document.add_paragraph(text, style)
    table = document.add_table(3, 3)
    for index, text in enumerate(["Plan", "Seats", "Price", "Team", "5", "20", "", "9", "30"]):
        table.cell(*divmod(index, 3)).text = text
    table.cell(1, 0).merge(table.cell(2, 0))
    assert parse("a.docx", saved(document)).text.split("\n\n") == [
        "1. Ask",
        "2. Wait",
        "- Tip",
        "Plan | Seats | Price",
        "Plan: Team | Seats: 5 | Price: 20",
        "Plan: Team | Seats: 9 | Price: 30",
    ]


def test_insertions_are_read_and_deletions_hidden_text_and_field_codes_are_not(parse):
    document = docx.Document()
    add_xml(
        document,
        f"{run('Pay in ')}<w:del><w:r><w:delText>60</w:delText></w:r></w:del><w:ins>{run('30')}</w:ins>"
        f"<w:moveFrom>{run('moved')}</w:moveFrom><w:r><w:rPr><w:vanish/></w:rPr><w:t>hidden</w:t></w:r>"
        f"<w:r><w:instrText>DATE</w:instrText></w:r><w:sdt><w:sdtContent>{run(' days')}</w:sdtContent></w:sdt>",
    )
    assert parse("a.docx", saved(document)).text == "Pay in 30 days"


def test_links_keep_their_address_and_text_boxes_and_footnotes_follow_their_paragraph(parse):
    document = docx.Document()
    link = document.part.relate_to("https://example.org/terms", f"{RELATIONS}/hyperlink", is_external=True)
    box = f"<w:txbxContent><w:p>{run('Boxed')}</w:p></w:txbxContent>"
    add_xml(
        document,
        f'{run("See ")}<w:r><c:AlternateContent xmlns:c="{COMPATIBILITY}"><c:Choice>{box}</c:Choice>'
        f'<c:Fallback>{box}</c:Fallback></c:AlternateContent></w:r><w:hyperlink r:id="{link}">{run("terms")}'
        '</w:hyperlink><w:r><w:footnoteReference w:id="7"/></w:r>',
    )
    notes = f'<w:footnotes {nsdecls("w")}><w:footnote w:id="7"><w:p>{run("Noted")}</w:p></w:footnote></w:footnotes>'
    relation = f'<Relationship Id="n" Type="{RELATIONS}/footnotes" Target="footnotes.xml"/></Relationships>'
    changes = {
        "word/footnotes.xml": lambda _: notes,
        "word/_rels/document.xml.rels": lambda xml: xml.replace("</Relationships>", relation),
    }
    text = parse("a.docx", saved(document, changes)).text
    assert text == "See terms (https://example.org/terms)[1]\n\nBoxed\n\n[1] Noted"


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        (lambda xml: xml[:-30], InvalidRequest, "XML is not well formed"),
        (lambda xml: "<workbook/>", InvalidRequest, "not a Word document"),
        (lambda xml: xml + " " * 3_000_000, TooLarge, "unpacks to over the limit of 2,000,000 bytes"),
        (lambda xml: xml.replace("<w:body>", "<w:body>" + "<w:sdt>" * 5000), TooLarge, "nested too deeply"),
    ],
)
def test_a_bad_main_part_is_refused_with_its_cause(parse, change, error, cause):
    with pytest.raises(error, match=cause):
        parse("a.docx", saved(docx.Document(), {BODY: change}), max_bytes=2_000_000)


def test_an_entity_that_names_a_file_is_refused(parse, tmp_path):
    (other := tmp_path / "other.txt").write_text("private")
    xml = f'<!DOCTYPE d [<!ENTITY x SYSTEM "{other.as_uri()}">]><document><body><p><t>&x;</t></p></body></document>'
    with pytest.raises(InvalidRequest, match="declares a DTD"):
        parse("a.docx", saved(docx.Document(), {BODY: lambda _: xml}))


def test_a_protected_or_cut_off_file_is_refused_with_its_cause(parse):
    with pytest.raises(InvalidRequest, match="protected by a password"):
        parse("a.docx", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(500))
    with pytest.raises(InvalidRequest, match="not a whole ZIP archive"):
        parse("a.docx", saved(docx.Document())[:5000])
