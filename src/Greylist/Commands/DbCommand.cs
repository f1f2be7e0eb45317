using System.CommandLine;
using Greylist.Configuration;
using Greylist.Interop;
using Greylist.Interop.Spamd;
using Greylist.Policy;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Commands;

/// <summary>spamdb(8), with its flags, formats and exit codes, and the import of its dumps.</summary>
internal sealed class DbCommand : Subcommand
{
    private const string UsageLine = "usage: greylist db [-adGTt] [keys ...], or greylist db import FILE";

    /// <summary>The exit code counts the keys that failed, and has eight bits.</summary>
    private const int MostFailures = 255;

    private readonly Option<bool> add = Flag("--add", "-a", "Add or renew the keys: white addresses, unless -t or -T is given.");
    private readonly Option<bool> delete = Flag("--delete", "-d", "Delete the keys: addresses, spamtraps or learned domains.");
    private readonly Option<bool> grey = Flag("--grey", "-G", "With -d: delete the triplets of these addresses.");
    private readonly Option<bool> spamtrap = Flag("--spamtrap", "-T", "The keys are spamtrap mail addresses.");
    private readonly Option<bool> trapped = Flag("--trapped", "-t", "The keys are trapped addresses.");
    private readonly Option<bool> json = JsonOutput.NewFlag();

    // 'import' is no subcommand of its own, which would not see a --db that stands before it.
    private readonly Argument<string[]> keys = new("keys")
    {
        Description = "IP or mail addresses; without any, all is printed. 'import FILE' loads a dump (- is standard input).",
    };

    public DbCommand() : base(
        "db",
        "Let a host in, free a trapped one, or print all that is stored, as spamdb does.",
        """
        greylist db -a 192.0.2.7            # let a host in
          greylist db -d 192.0.2.7            # free a trapped host
          greylist db                         # print all; GREY lines were made to wait
          greylist db -T -a lure@example.org  # add a spamtrap
          greylist db import spamdb.txt       # load a dump, or postgrey's postgrey_clients.db
        """,
        [
            .. StoreSettings.Group.Settings,
            PolicySettings.WhiteExpiry, PolicySettings.TrapExpiry, PolicySettings.PrefixV4, PolicySettings.PrefixV6,
        ])
    {
        foreach (var flag in (Option[])[add, delete, grey, spamtrap, trapped, json])
            Add(flag);
        Add(keys);
    }

    public override async Task<int> RunAsync(Invocation invocation)
    {
        var words = Array.ConvertAll(invocation.CommandLine.GetValue(keys) ?? [], word => word.Trim());
        var (actions, types) = (Given(add, delete), Given(grey, spamtrap, trapped));
        if (Cli.UnknownFlag(invocation.CommandLine) is { } unknown)
            return Misused(invocation, unknown);
        if (actions.Length > 1 || types.Length > 1)
            return Misused(invocation, "give one of -a and -d, and at most one of -G, -T and -t");
        if (actions is not [var action])
        {
            return types.Length > 0 ? Misused(invocation, "-G, -T and -t need -a or -d")
                : words is ["import", .. var files] ? await ImportAsync(invocation, files)
                : await PrintAsync(invocation, words);
        }

        if (words.Length == 0)
            throw new UsageException($"no addresses are given; write 'greylist db {action.Aliases.First()} 192.0.2.7'");
        if (types.Contains(grey) && action == add)
            throw new UsageException("GREY entries cannot be added; to let a host in, use -a alone");
        if (types.Contains(grey))
            return await DeleteTripletsAsync(invocation, words);
        var isNew = action == add && invocation.Config.MissingDatabase() is not null;
        await using var store = await OpenToEditAsync(invocation, mayCreate: action == add);
        if (isNew)
            invocation.Log.Warn($"{invocation.Config.DatabasePath()} is a new database; is that the daemon's --db?");
        var editor = await NewEditorAsync(invocation, store);
        var failures = Each(invocation, words, action == delete ? editor.Delete
            : types.Contains(spamtrap) ? editor.AddSpamtrap
            : types.Contains(trapped) ? editor.Trap
            : editor.Whiten);
        await store.ApplyAsync(editor.Changes);
        return failures;

        Option<bool>[] Given(params Option<bool>[] flags) => Array.FindAll(flags, invocation.CommandLine.GetValue);
    }

    private static Option<bool> Flag(string name, string letter, string help) =>
        new(name, letter) { Description = help, Arity = ArgumentArity.Zero };

    private static int Misused(Invocation invocation, string cause)
    {
        invocation.Error.WriteLine($"greylist: {cause}\n{UsageLine}");
        return Cli.Failure;
    }

    private async Task<int> PrintAsync(Invocation invocation, string[] wanted)
    {
        await using var store = await invocation.OpenStoreAsync(onlyReading: true);
        var printer = new SpamdbPrinter(invocation.Output, invocation.CommandLine.GetValue(json));
        IEnumerable<Entry?> entries;
        if (wanted.Length > 0)
            entries = Array.ConvertAll(wanted, (await NewEditorAsync(invocation, store)).Find);
        else
        {
            await foreach (var row in store.ReadTripletsAsync())
                printer.Print(row);
            entries = (await store.ReadEntriesAsync()).Where(entry => !entry.Deleted)
                .OrderBy(SpamdbDump.Line, StringComparer.Ordinal);
        }
        foreach (var entry in entries.OfType<Entry>())
            printer.Print(entry);
        printer.Finish();
        // As in spamdb, an address without an entry prints nothing. A person is told why.
        foreach (var (key, _) in wanted.Zip(entries).Where(each => each.Second is null))
        {
            if (!SpamdbEditor.IsKey(key) || Screen.IsTerminal(invocation.Output))
                invocation.Error.WriteLine($"greylist: {SpamdbEditor.NoEntry(key).Message}");
        }
        return wanted.Length > 0 ? Math.Min(entries.Count(entry => entry is null), MostFailures) : 0;
    }

    private static async Task<int> ImportAsync(Invocation invocation, string[] files)
    {
        if (files is not [var file])
            throw new UsageException("import takes one file, or - for standard input");
        var import = ImportFile.Read(file, invocation.Config.PolicyOptions(), invocation.Time.Now(), invocation.Log.Warn);
        await using var store = await OpenToEditAsync(invocation, mayCreate: true);
        await store.ApplyAsync(import.ChangesTo(await store.ReadEntriesAsync()));
        invocation.Output.WriteLine($"imported {import.Summary}");
        return 0;
    }

    private static async Task<int> DeleteTripletsAsync(Invocation invocation, string[] words)
    {
        await using var store = await OpenToEditAsync(invocation, mayCreate: false);
        var clients = words.Select(Client).ToHashSet();
        var rows = await store.ReadTripletsAsync().Where(row => clients.Contains(row.Client)).ToListAsync();
        await store.ApplyAsync(new Changes { DeletedTriplets = rows.ConvertAll(row => row.Triplet) });
        clients.IntersectWith(rows.Select(row => (Address?)row.Client));
        return Each(invocation, words, word =>
        {
            if (!clients.Contains(Client(word)))
                throw SpamdbEditor.NoEntry(word);
        });

        static Address? Client(string word) => Address.TryParse(word, out var client) ? client.Unmapped : null;
    }

    private static Task<IStore> OpenToEditAsync(Invocation invocation, bool mayCreate) =>
        invocation.Config.Get(PolicySettings.BlocklistOnly)
        ? throw new UsageException("blocklist-only is set, so there is no database to edit")
        : invocation.OpenStoreAsync(onlyReading: !mayCreate);

    private static async Task<SpamdbEditor> NewEditorAsync(Invocation invocation, IStore store) =>
        new(await store.ReadEntriesAsync(), invocation.Config.PolicyOptions(), invocation.Time.Now());

    /// <summary>Goes on past a key that fails, and returns how many did.</summary>
    private static int Each(Invocation invocation, string[] words, Action<string> edit)
    {
        var failures = 0;
        foreach (var word in words)
        {
            try
            {
                edit(word);
            }
            catch (FormatException error)
            {
                invocation.Error.WriteLine($"greylist: {error.Message}");
                failures++;
            }
        }
        return Math.Min(failures, MostFailures);
    }
}
