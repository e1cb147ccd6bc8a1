"""A small catalogue with one record for each thing that search and the web must get right."""

from shelfwire import marc
from shelfwire.catalog import fieldmap, syntax
from shelfwire.catalog.catalog import Catalog
from shelfwire.catalog.indexer import Indexer

MARKUP = '<script>alert("x")</script> & <b>bold</b>'


def record(*lines, kind="am", year="2000", language="eng", form=" ", audience=" "):
    """Each line is a tag, two indicators and subfields, as in `245 10 $aEmma`."""
    fields = [marc.Field("008", data=f"000101s{year}    xx     {audience}{form}           {language} d")]
    for line in lines:
        if line.startswith("00"):
            fields.append(marc.Field(line[:3], data=line[4:]))
        else:
            subfields = [(part[0], part[1:]) for part in line[7:].split("$")[1:]]
            fields.append(marc.Field(line[:3], line[4:6].replace("#", " "), subfields))
    return marc.Record(sorted(fields, key=lambda field: field.tag), f"00000n{kind} a2200000 a 4500")


AUSTEN = "100 1# $aAusten, Jane,$d1775-1817."
RECORDS = {
    "pride": record(
        "001 ocm123456",
        "010 ## $an  78890351 ",
        "020 ## $a0-306-40615-2 (pbk.)",
        AUSTEN,
        "245 10 $aPride and prejudice /$cJane Austen.",
        "260 ## $aLondon :$bEgerton,$c1813.",
        "520 ## $aFive daughters need husbands.",
        "541 0# $aGiven by Mrs Hushhush",
        "650 #0 $aCourtship$zEngland$vFiction.",
        "952 ## $aBR1$pembedded9$xHushhush",
        year="1813",
    ),
    "annotated": record(
        "020 ## $a9780136999003",
        "100 1# $aAUSTEN, J.",
        "245 10 $aPride & prejudice :$ban authoritative text, backgrounds",
        "650 #0 $aCourtship.",
        year="1966",
    ),
    "orgullo": record(
        "020 ## $a8478885196",
        AUSTEN,
        "240 10 $aPride and prejudice.$lSpanish",
        "245 10 $aOrgullo y prejuicio",
        year="1924",
        language="spa",
    ),
    "chinese": record(
        AUSTEN,
        "240 10 $aPride and prejudice.$lChinese",
        "245 10 $6880-01$aAo man yu pian jian",
        "880 10 $6245-01$a傲慢与偏见",
        language="chi",
    ),
    "sense": record(AUSTEN, "245 10 $aSense and sensibility", "490 0# $aPocket classics ;$v7", year="1811"),
    "omnibus": record(AUSTEN, "245 10 $aPride and prejudice ;$bSense and sensibility", year="1990"),
    "study": record(
        "100 1# $aCritic, Anne.",
        "245 14 $aThe pride of prejudice :$bpride, prejudice and Pride and prejudice",
        "600 10 $aAusten, Jane,$d1775-1817.$tPride and prejudice.",
        year="1999",
    ),
    "dvorak": record(
        "007 sd f",
        "050 #4 $aM1001$b.D96",
        "100 1# $aDvor\u030ca\u0301k, Antoni\u0301n.",
        "245 10 $aCello concertos",
        "700 1# $aŁaski, Søren.",
        kind="jm",
    ),
    "journal": record(
        "001 nature",
        "022 ## $a0028-0836",
        "050 #4 $aQ1$b.N2",
        "245 00 $aNature",
        kind="as",
        year="1869",
        audience="j",
    ),
    "ebook": record(
        "245 00 $aC++ for O'Brien",
        "856 40 $uhttps://books.example.org/1?a=1&b=2$yRead it$xHushhush",
        form="o",
    ),
    "hidden": record("245 00 $aVanished without trace"),
    "telescope": record("024 1# $a012345678905", "245 00 $aTelescope", kind="rm", audience="j"),
    "russian": record("245 00 $6880-01$aVoĭna i mir", "880 00 $6245-01/(N$aВойна и мир", language="rus"),
    "hebrew": record("245 00 $6880-01$aShalom", "880 00 $6245-01/(2/r$a\u200fשָׁלוֹם עולם", language="heb"),
    "arabic": record("245 00 $6880-01$aQurʼān", "880 00 $6245-01/(3/r$aالقُرْآن الكريم", language="ara"),
    "japanese": record("245 00 $6880-01$aGenji", "880 00 $6245-01$a源氏 物語 ガイド", language="jpn"),
    "markup": record(
        f"100 1# $a{MARKUP}",
        f"245 10 $aMarkup {MARKUP}",
        f"520 ## $a{MARKUP} ]]> \x0b",
        f"650 #0 $a{MARKUP}",
        "856 40 $ujavascript:alert(1)$yClick",
        '856 40 $uhttp://example.org/"onmouseover="alert(1)',
    ),
}
ID = {name: id for id, name in enumerate(RECORDS, 1)}
AUTHORITIES = [
    record("100 1# $aDvořák, Antonín,$d1841-1904", kind="z "),
    record("150 ## $aCourtship in literature", kind="z "),
]
HOLDINGS = record(
    "004 nature",
    "852 ## $bBR2$cPeriodicals$hQ1$i.N2$xHushhush$zAsk at the desk",
    "853 20 $81$av.$bno.$i(year)$j(month)$k(day)",
    "854 20 $81$a(year)$b(season)",
    "855 20 $81$aBand",
    "863 41 $81.1$a5$b1$i2020$j01$k09$pbound5$xHushhush",
    "863 40 $81.2$a5-6$b2-52$i2020-2021$j01/02-12$pbound5",
    "863 40 $81.3$a7-$i2022-$ph1",
    "864 41 $81.1$a2020$b24",
    "865 41 $81.1$a3",
    "866 41 $80$av.1-4$zGaps$xHushhush",
    kind="y ",
)
TABLES = {
    "libraries": """id,code,name,parent,timezone
        1,CONS,Consortium,,America/New_York
        2,SYS1,North,CONS,
        4,BR1,Hill Branch,SYS1,
        5,BR2,Lake Branch,SYS1,
        7,ARL-BOG,Bog Branch,CONS,America/Los_Angeles""",
    "items": "barcode,record,library,call_number,location,status,price,call_number_prefix,call_number_suffix,"
    f"""part,note,stat:Fund
        p1,{ID["pride"]},BR1,PR4034 .P7,Stacks,,77.77,REF,OVERSIZE,v.1,Signed,Friends
        p2,{ID["pride"]},BR2,PR4034 .P7,Stacks,,,,,,,
        p3,{ID["pride"]},ARL-BOG,PR4034 .P7,Stacks,,,,,,,
        lost4,{ID["pride"]},BR1,SECRET 1,Stacks,Lost,,,,,Hushhush,Hushhush
        a1,{ID["annotated"]},BR1,PR4034 .P7 1966,Stacks,,,,,,,
        o1,{ID["orgullo"]},ARL-BOG,PR4034 .P75,Attic,,,,,,,
        s1,{ID["sense"]},BR2,PR4034 .S4,Stacks,,,,,,,
        c1,{ID["study"]},BR1,PR403 .C7,Stacks,Reserves,,,,,,
        h1,{ID["hidden"]},BR1,X1,Stacks,Missing,,,,,,""",
    "patrons": """barcode,pin,first_name,last_name,library,phone
        ada77,0042,Ada,Quillfeather,BR1,555-0101""",
    "loans": "item,patron,due\np2,ada77,2099-01-02\ns1,ada77,2099-01-03",
    "journals": "7\tNature & <more>\thttps://feeds.example.org/nature?a=1&b=2\t00280836\t1476-4687\n",
}


def fill(site):
    site.add_records([*RECORDS.values(), *AUTHORITIES, HOLDINGS], source="Vendor")
    for name, text in TABLES.items():
        site.load(name, text)
    site.add_account("kiosk")
    catch_up(site)
    return site


def names(ids):
    return [list(RECORDS)[id - 1] for id in ids]


def catch_up(site):
    indexer = Indexer(site.store, fieldmap.load(site.settings()), site.folder)
    indexer.catch_up()
    indexer.close()


def catalog(site):
    return Catalog(site.settings(), site.store, fieldmap.load(site.settings()))


def search(own, text):
    return own.search(syntax.parse(text, own.fields), own.root_scope())


def found(own, text):
    return search(own, text).page(0, 1000).ids
