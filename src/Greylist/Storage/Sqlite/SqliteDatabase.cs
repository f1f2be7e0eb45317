using Microsoft.Data.Sqlite;
using SQLitePCL;

namespace Greylist.Storage.Sqlite;

/// <summary>One connection and its prepared statements, for one thread at a time.</summary>
internal sealed class SqliteDatabase : IDisposable
{
    private readonly SqliteConnection connection;
    private readonly Dictionary<string, SqliteStatement> statements = new(ReferenceEqualityComparer.Instance);

    /// <param name="patience">How long to wait for another process's lock.</param>
    public SqliteDatabase(string path, TimeSpan patience)
    {
        Path = path;
        var settings = new SqliteConnectionStringBuilder
        {
            DataSource = path,
            Pooling = false,
            DefaultTimeout = (int)patience.TotalSeconds,
        };
        connection = new SqliteConnection(settings.ToString());
        connection.Open();
        raw.sqlite3_busy_timeout(connection.Handle, (int)patience.TotalMilliseconds);
    }

    public string Path { get; }

    /// <summary>The statement for a constant SQL text, ready for its parameters.</summary>
    public SqliteStatement this[string sql]
    {
        get
        {
            if (!statements.TryGetValue(sql, out var statement))
                statements.Add(sql, statement = new SqliteStatement(connection.Handle!, sql));
            return statement;
        }
    }

    public long Number(string sql) => this[sql].Number();

    public void Script(string sql)
    {
        using var command = connection.CreateCommand();
        command.CommandText = sql;
        command.ExecuteNonQuery();
    }

    /// <summary>After an exception the caller closes the connection, which rolls back.</summary>
    public void InTransaction(Action work)
    {
        this["BEGIN IMMEDIATE"].Run();
        work();
        this["COMMIT"].Run();
    }

    public void Dispose()
    {
        foreach (var statement in statements.Values)
            statement.Dispose();
        connection.Dispose();
    }
}
