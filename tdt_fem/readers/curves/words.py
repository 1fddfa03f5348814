"""What the names of columns and header lines mean. The patterns are for `units.plain` text."""

import re

from tdt_fem.readers.curves.units import plain

_PATTERNS = {
    "strain": r"strain|dehnung|stauchung|verformung|deforma|allongement|allungamento|elonga"
    r"|alargamiento|\brek\b|tojning|odkszta|деформац|ひずみ|歪|应变|應變|변형"
    r"|^(e|eps|epsilon|ε|gamma|γ)\b",
    "stress": r"stress|spann(un|in)g|contrainte|tens(ao|ion|ione)\b|esfuerzo|sforzo|naprez|napeti"
    r"|напряж|応力|应力|應力|응력|^(sig|sigma|σ|tau|τ)\b",
    "force": r"force|\bload\b|kraft|\blast\b|forza|fuerza|forca|carga|carico|charge|kracht|si[lł]a"
    r"|сила|нагруз|усили|荷重|試験力|载荷|力|하중|^f$",
    "length": r"travel|displacement|extension|elonga|stroke|weg\b|verlangerung|deplacement|course"
    r"|spostamento|desplazamiento|deslocamento|position|перемещ|удлин|変位|伸び|位移",
    # Columns that are in the right unit but are something else.
    "aside": r"transvers|lateral|\bquer|width|breite|diamet|radial|poisson|\brate\b|geschwindig"
    r"|plasti|modul|humid|feucht|command|\bsoll|set ?point|error|\bstd\b|deviation|energ|\btime\b",
    "extensometer": r"e[sx]tens[io]met|standard|estandar|\bstrain\b|dehnung|feinweg|clip|video",
    "absolute": r"\bab(s|$)",
    "plastic": r"plasti",
    "true": r"\btrue|\bwahr|vraie?\b|verdade|\bver[ao]\b|\breal\b|\blog|hencky|cauchy|истин|真",
    "engineering": r"\beng|nominal|\btechn|\bnenn|conven[tcz]|ingenier|услов|公称|工程",
    "area": r"\barea\b|cross ?section|querschnitt|\bsection\b|seccion|sezione|secao|flache"
    r"|^[sa] ?[0o]$|площад|断面積|面积",
    "gauge_length": r"ga[u]?ge ?length|guage ?length|me(ss|s)lange|^l ?[0o]\b|^le$|tratto utile"
    r"|longueur (initiale|de base|de mesure)|longitud (inicial|calibrada)"
    r"|comprimento (inicial|util)|(initial|original) length|расчетная длина|標点|标距",
    "plain_length": r"^(specimen )?length$",
    "thickness": r"thickness|dicke|epaisseur|spessore|espesor|espessura|толщин|厚",
    "width": r"width|breite|largeur|larghezza|ancho|largura|ширин|幅|宽",
    "diameter": r"diamet|durchmesser|диаметр|直径",
    "final": r"final|after|\bbreak|fracture|bruch|rupture|reduction|\bend\b|inner|innen|wall|wand",
}
_COMPILED = {meaning: re.compile(plain(pattern)) for meaning, pattern in _PATTERNS.items()}


def says(text: str, meaning: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\s_:.-]+", " ", text)
    return bool(_COMPILED[meaning].search(plain(spaced).strip()))
