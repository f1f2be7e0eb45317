using Microsoft.Data.Sqlite;
using SQLitePCL;

namespace Greylist.Storage.Sqlite;

/// <summary>
/// A prepared statement whose parameters are bound in order. It uses the connection's own handle,
/// because a <see cref="SqliteCommand"/> looks every parameter up by name on every run.
/// </summary>
internal sealed class SqliteStatement : IDisposable
{
    private readonly sqlite3 database;
    private readonly sqlite3_stmt statement;
    private int bound;

    public SqliteStatement(sqlite3 database, string sql)
    {
        this.database = database;
        Check(raw.sqlite3_prepare_v2(database, sql, out statement));
    }

    public SqliteStatement With(long value) => Check(raw.sqlite3_bind_int64(statement, ++bound, value));

    public SqliteStatement With(string value) => Check(raw.sqlite3_bind_text(statement, ++bound, value));

    public SqliteStatement With(DateTimeOffset? value) =>
        value is { } time ? With(time.ToUnixTimeMilliseconds()) : Check(raw.sqlite3_bind_null(statement, ++bound));

    public long Integer(int column) => raw.sqlite3_column_int64(statement, column);

    public string Text(int column) => raw.sqlite3_column_text(statement, column).utf8_to_string()
        ?? throw new FormatException("a text is missing");

    public DateTimeOffset Time(int column) => DateTimeOffset.FromUnixTimeMilliseconds(Integer(column));

    public bool IsNull(int column) => raw.sqlite3_column_type(statement, column) == raw.SQLITE_NULL;

    public void Run()
    {
        while (Step())
        {
        }
    }

    /// <summary>The first column of the last row; 0 if there is none.</summary>
    public long Number()
    {
        var number = 0L;
        while (Step())
            number = Integer(0);
        return number;
    }

    public List<T> Rows<T>(Func<SqliteStatement, T> read)
    {
        List<T> rows = [];
        try
        {
            while (Step())
                rows.Add(read(this));
        }
        catch (Exception error) when (error is FormatException or ArgumentException)
        {
            // SQLite has no checksums, so damage inside a row shows only here.
            throw new SqliteException($"a row is damaged: {error.Message}", raw.SQLITE_CORRUPT);
        }
        return rows;
    }

    public void Dispose() => statement.Dispose();

    private bool Step()
    {
        if (raw.sqlite3_step(statement) == raw.SQLITE_ROW)
            return true;
        bound = 0;
        Check(raw.sqlite3_reset(statement));
        return false;
    }

    private SqliteStatement Check(int result)
    {
        SqliteException.ThrowExceptionForRC(result, database);
        return this;
    }
}
