"""The header words that identify the role of a column or a row, in order of preference."""

YEAR = (
    *("year", "yr", "yyyy", "jahr", "annee", "ano", "anno", "jaar", "ar", "rok", "yil", "tahun"),
    *("год", "年", "年份", "년", "연도"),
)
QUARTER = (
    *("quarter", "qtr", "quartal", "trimestre", "kwartaal", "kvartal"),
    *("квартал", "季度", "四半期", "분기"),
)
MONTH = (
    *("month", "mon", "mm", "monat", "mois", "mes", "mese", "maand", "manad", "ay", "bulan"),
    *("месяц", "月", "月份", "월"),
)
DAY = ("day", "dd", "tag", "jour", "dia", "giorno", "dag", "день", "日", "일")
DATE = (
    *("date", "observation_date", "sasdate", "period_start_date", "ref_date", "time_period"),
    *("period", "time", "dates", "datetime", "timestamp", "datum", "fecha", "data", "dato"),
    *("periode", "periodo", "zeit", "zeitraum", "tarih", "дата", "период", "日付", "年月", "時点"),
    *("yyyymmdd", "yyyymm", "yyyyqq", "yyyyq"),
    *("日期", "时间", "時間", "시점", "날짜", *DAY, "week", *MONTH, *QUARTER, *YEAR),
)
PUBLISHED = (
    *("realtime_start", "realtime_start_date", "published", "release_date"),
    *("vintage", "vintage_date", "revdate"),
)
HALF_YEAR = ("half", "half_year", "semester", "semestre", "halbjahr")
PARTIAL = ("partial", "ispartial", "is_partial", "incomplete")
STATUS = ("obs_status", "obs_flag")
REPLACED = ("realtime_end", "realtime_end_date")
CODE = (
    *("series_id", "series_code", "series_key", "unique_id", "cdid", "idbank", "vector"),
    *("ticker", "symbol", "mnemonic", "key", "id", "code"),
)
SERIES = ("series", "series_id", "series_name", "variable", *CODE, "name")
VALUE = ("value", "obs_value", "values", "wert", "valeur", "valor", "valore", "значение")

# Labels of the rows that some publishers put above the data.
TRANSFORM = ("transform", "tcode")
DESCRIPTION = ("title", "description", ".desc", "libelle")
