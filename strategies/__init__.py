"""Strategies (ストラテジー取引): three venues' catalogues as data, and the one engine that reads them. No database."""
