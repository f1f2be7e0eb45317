using Greylist.Manual;

if (args is not [var folder, var date])
{
    Console.Error.WriteLine("usage: Greylist.Manual SHARE-FOLDER YYYY-MM-DD");
    return 2;
}
ShareFolder.Write(folder, date);
return 0;
