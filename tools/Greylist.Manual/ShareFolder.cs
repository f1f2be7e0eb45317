namespace Greylist.Manual;

/// <summary>The manual pages and shell completions of both commands, laid out as under /usr/local/share.</summary>
internal static class ShareFolder
{
    public static void Write(string folder, string date)
    {
        foreach (var program in CommandTrees.Both)
        {
            foreach (var command in program.WithSubcommands)
                Save($"man/man1/{command.Page}.1", ManualPage.Write(program, command, date));
            Save($"bash-completion/completions/{program.Name}", BashCompletion.Write(program));
            Save($"zsh/site-functions/_{program.Name}", ZshCompletion.Write(program));
            Save($"fish/vendor_completions.d/{program.Name}.fish", FishCompletion.Write(program));
        }

        void Save(string name, IEnumerable<string> lines)
        {
            var path = Path.Combine(folder, name);
            Directory.CreateDirectory(Path.GetDirectoryName(path)!);
            File.WriteAllLines(path, lines);
        }
    }
}
